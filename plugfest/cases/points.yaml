# The points of devices. Those of requests are used by the cases of each function.
version: 1
cases:
  points.metering:
    title: Points of metering
    requirement: &points The mandatory points are there, and every point that is there matches its definition.
    level: 4
    role: pv
    steps: [profile: metering]
  points.nameplate:
    title: Points of nameplate
    requirement: *points
    level: 4
    role: pv
    steps: [profile: nameplate]
  points.inverter:
    title: Points of inverter
    requirement: *points
    level: 4
    role: pv
    steps: [profile: inverter]
  points.power_limit:
    title: Points of power_limit
    requirement: *points
    level: 4
    role: pv
    steps: [profile: power_limit]
  points.reactive_power:
    title: Points of reactive_power
    requirement: *points
    level: 4
    role: pv
    steps: [profile: reactive_power]
  points.volt_var:
    title: Points of volt_var
    requirement: *points
    level: 5
    role: pv
    steps: [profile: volt_var]
  points.volt_watt:
    title: Points of volt_watt
    requirement: *points
    level: 5
    role: pv
    steps: [profile: volt_watt]
  points.freq_watt:
    title: Points of freq_watt
    requirement: *points
    level: 5
    role: pv
    steps: [profile: freq_watt]
  points.watt_pf:
    title: Points of watt_pf
    requirement: *points
    level: 5
    role: pv
    steps: [profile: watt_pf]
  points.reactive_current:
    title: Points of reactive_current
    requirement: *points
    level: 5
    role: pv
    steps: [profile: reactive_current]
  points.storage:
    title: Points of storage
    requirement: *points
    level: 4
    role: battery
    sites: [battery]
    steps: [profile: storage]
  points.sg_ready:
    title: Points of sg_ready
    requirement: *points
    level: 2
    role: heat_pump
    sites: [modbus]
    steps: [profile: sg_ready]
  points.temperature:
    title: Points of temperature
    requirement: *points
    level: 2
    role: heat_pump
    sites: [modbus]
    steps: [profile: temperature]
  points.heat_pump:
    title: Points of heat_pump
    requirement: *points
    level: 4
    role: heat_pump
    sites: [modulating]
    steps: [profile: heat_pump]
  points.ev_charger:
    title: Points of ev_charger
    requirement: *points
    level: 4
    role: ev_charger
    sites: [consumers]
    steps: [profile: ev_charger]
  points.load:
    title: Points of load
    requirement: *points
    level: 1
    role: load
    sites: [consumers]
    steps: [profile: load]
  points.generator:
    title: Points of generator
    requirement: *points
    level: 2
    role: generator
    sites: [generator]
    steps: [profile: generator]
  points.contacts:
    title: Points of contacts
    requirement: *points
    level: 1
    role: contacts
    sites: [receiver]
    steps: [profile: contacts]
  points.irradiance:
    title: Points of irradiance
    requirement: *points
    level: 4
    role: sensor
    sites: [weather]
    steps: [profile: irradiance]
  points.wind:
    title: Points of wind
    requirement: *points
    level: 4
    role: sensor
    sites: [weather]
    steps: [profile: wind]
