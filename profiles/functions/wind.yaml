version: 1
kind: function
name: wind
description: The wind at the height of the hub, for the possible feed-in.
points:
  Speed: {type: number, unit: m/s, mandatory: true, min: 0, max: 100}
