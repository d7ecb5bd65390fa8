version: 1
site:
  id: house
  timezone: Europe/Zurich
  location: {latitude: 47.4, longitude: 8.2}
  import_limit_w: 25000
  export_limit_w: 15000
  fuse_a: 40
  groups: [feeder-12]
data_dir: site
mqtt: embedded
http: {port: 8080}
actors:
  dso: {functions: all}
  aggregator: {functions: [sg_ready, flex_request, reserve, tariff]}
grid_phases:
  orange: {export_limit_w: 12000}
tariff:
  buy: 0.3
  sell: 0.05
  time_of_use:
    - {from: "22:00", to: "06:00", buy: 0.2}
  feed: {url: "https://prices.invalid/v1/tariffs", name: home, add_per_kwh: 0.02}
weather: {url: "https://weather.invalid/v1/forecast"}
devices:
  grid:
    role: grid_meter
    profile: sunspec-meter
    modbus: {host: 127.0.0.1, port: $grid}
  roof:
    role: pv
    profile: sunspec-inverter
    modbus: {host: 127.0.0.1, port: $roof}
  shed:
    role: pv
    profile: sunspec-inverter
    modbus: {host: 127.0.0.1, port: $shed}
    reference: true
  battery:
    role: battery
    profile: sunspec-storage
    modbus: {host: 127.0.0.1, port: $battery}
  heating:
    role: heat_pump
    profile: acme.yaml
    modbus: {host: 127.0.0.1, port: $heating}
    min_run_min: 0
    min_dwell_min: 0
    max_locks_per_day: 1
  car:
    role: ev_charger
    profile: simulated-charger
    modbus: {host: 127.0.0.1, port: $car}
    departure: "18:00"
    charge_wh: 6000
    watchdog_s: 300
  boiler:
    role: load
    modbus: {host: 127.0.0.1, port: $boiler}
    power_w: 2000
    run_h: 2
    window: ["11:00", "13:00"]
    points:
      load.On: {register: 0, table: coil}
      metering.ActivePower: {register: 0, table: input, type: int16}
  chp:
    role: generator
    modbus: {host: 127.0.0.1, port: $chp}
    power_w: 2000
    fuel_per_kwh: 0.9
    points:
      generator.On: {register: 0, table: coil}
      metering.ActivePower: {register: 0, table: input, type: int16}
