version: 1
kind: function
name: irradiance
description: A reference cell or pyranometer in the plane of the modules, for the possible feed-in.
points:
  # Sensors drift below 0 at night, and the edge of a cloud can add half to a clear sky.
  Irradiance: {type: number, unit: W/m², mandatory: true, min: -50, max: 2000}
  ModuleTemperature: {type: number, unit: °C, min: -60, max: 120}
