version: 1
kind: function
name: reserve
category: dr
description: Balancing reserve. The site keeps headroom free, and follows a call as a difference from its baseline.
points:
  HoldIncreaseW:
    type: number
    unit: W
    direction: in
    side: grid
    min: 0
    max: 1000000000000
    description: Headroom to keep free for more import. Defaults to 0.
  HoldDecreaseW:
    type: number
    unit: W
    direction: in
    side: grid
    min: 0
    max: 1000000000000
    description: Headroom to keep free for less import. Defaults to 0.
  CallW:
    type: number
    unit: W
    direction: in
    side: grid
    min: -1000000000000
    max: 1000000000000
    description: The difference from the baseline to deliver now. Positive is more import. Defaults to 0.
