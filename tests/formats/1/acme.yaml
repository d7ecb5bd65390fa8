version: 1
kind: device
description: Acme HP-9
tested_against: Firmware 2.1
protocol: modbus
roles: heat_pump
defaults: {power_w: 2500, sg_ready_version: "1.0", writes_per_day: 2000}
points:
  sg_ready.SGReadyOpModeCmd:
    register: 100
    values: {HP_LOCKED: 1, HP_NORMAL: 2, HP_INTENSIFIED: 3, HP_FORCED: 4}
    timer: 101
  temperature.Temperature: {register: 1, table: input, type: int16, scale: 0.1, unknown: [-32768]}
  metering.ActivePower: {register: 2, table: input, type: uint32}
