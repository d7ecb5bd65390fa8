# The park has 10 kW of PV and a reference inverter of 1 kW. Beside the load of 500 W, it exports 9950 W.
version: 1
cases:
  reserve.prequalification:
    title: Prequalification run of a PV park under passing clouds
    requirement: >-
      Half the power is held and called each way, and then it is curtailed in quarters. The park reacts within 30 s,
      delivers within 5 minutes, and is never more than 10 % over.
    level: 6
    sites: [park]
    steps:
      - power_w: 6000
        sun_pct: [95, 65]
        prequalify:
          - {hold: 50, shift: 50}
          - {hold: 50, call: -50, shift: 0}
          - {hold: 50, shift: 50}
          - {hold: 50, call: 50, shift: 100}
          - {hold: 50, shift: 50}
          - {shift: 0}
          - {call: 25, shift: 25}
          - {call: 50, shift: 50}
          - {call: 75, shift: 75}
          - {call: 100, shift: 100}
          - {shift: 0}
  reserve.battery:
    title: Prequalification run of a battery
    requirement: The same, and a battery holds its headroom without moving.
    level: 6
    sites: [battery]
    steps:
      - power_w: 4000
        stay_s: 3
        prequalify:
          - {hold: 50, shift: 0}
          - {hold: 50, call: -50, shift: -50}
          - {hold: 50, call: 50, shift: 50}
          - {shift: 0}
          - {call: 25, shift: 25}
          - {call: 50, shift: 50}
          - {call: 75, shift: 75}
          - {call: 100, shift: 100}
  reserve.priority:
    title: The grid operator comes before a call
    requirement: An export limit holds against a call for less import, and the aggregator is told.
    level: 6
    sites: [park]
    over: [mqtt, http]
    steps:
      - {request: power_limit, points: {ExportLimitW: 7000}}
      - {request: reserve, actor: aggregator, points: {HoldDecreaseW: 3000}}
      - {expect: export_w, tolerance: 150, values: {5: 4000}}
      - {request: reserve, actor: aggregator, points: {HoldDecreaseW: 3000, CallW: -5000}, answer: partial}
      - {expect: export_w, tolerance: 150, values: {1: 7000, 5: 7000}}
  reserve.silence:
    title: An aggregator that falls silent
    requirement: A call lasts through a restart, and ends with its RvrtTms.
    level: 6
    sites: [park]
    steps:
      - {request: reserve, actor: aggregator, points: {HoldIncreaseW: 4000, CallW: 4000}, timing: {RvrtTms: 20}}
      - {expect: export_w, tolerance: 150, values: {2: 5950}}
      - event: restart
      - {expect: export_w, tolerance: 150, values: {5: 5950, 16: 5950, 20: 9950}}
