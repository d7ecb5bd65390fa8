"""The points that the control step reads or sets. `profiles/functions` defines them and many more."""

from typing import Literal

from cem.model.curve import Curve
from cem.model.schedule import Schedule

Value = float | bool | str | Curve | Schedule

POWER = "metering.ActivePower"
REACTIVE_POWER = "metering.ReactivePower"
VOLTAGES = ("metering.VoltageL1", "metering.VoltageL2", "metering.VoltageL3")
CURRENTS = ("metering.CurrentL1", "metering.CurrentL2", "metering.CurrentL3")
PHASE_POWERS = ("metering.ActivePowerL1", "metering.ActivePowerL2", "metering.ActivePowerL3")
TEMPERATURE = "temperature.Temperature"
IRRADIANCE = "irradiance.Irradiance"
MODULE_C = "irradiance.ModuleTemperature"
WIND_SPEED = "wind.Speed"

RATED_W = "nameplate.WMax"
RATED_VA = "nameplate.VAMax"
RATED_VAR = "nameplate.VArMax"
RATED_WH = "nameplate.Capacity"
RATED_CHARGE_W = "nameplate.ChargeMax"
RATED_DISCHARGE_W = "nameplate.DischargeMax"

LIMIT = "power_limit.WMaxLimPct"
VAR_CURVE = "volt_var.QvU_1"
VAR_AVAILABLE = "volt_var.VArAval"
VAR_SETPOINT = "reactive_power.VArSet"
STORAGE_POWER = "storage.PowerW"
SOC = "storage.SoC"
SG_MODE = "sg_ready.SGReadyOpModeCmd"
SG_ENABLED = "sg_ready.SGReadyEnabled"
SG_CONTACTS = ("sg_ready.SGReadyInp1isON", "sg_ready.SGReadyInp2isON")
PUMP_POWER = "heat_pump.PowerW"
PUMP_LEAST_W = "heat_pump.MinPowerW"
PUMP_MOST_W = "heat_pump.MaxPowerW"

CHARGER_LIMIT = "ev_charger.CurrentLimit"
CHARGER_SAFE_A = "ev_charger.SafeCurrent"
CHARGER_WATCHDOG = "ev_charger.Watchdog"
CHARGER_HARDWARE_A = "ev_charger.HardwareLimit"
CHARGER_STATE = "ev_charger.State"
# The switch, and the power setpoint.
LOAD_COMMANDS = ("load.On", "load.PowerW")
GENERATOR_COMMANDS = ("generator.On", "generator.OutputW")

Mode = Literal["HP_LOCKED", "HP_NORMAL", "HP_INTENSIFIED", "HP_FORCED"]


def contact(number: int) -> str:
    return f"contacts.Input{number}"


def as_number(value: Value | None) -> float | None:
    return value if isinstance(value, (float, int)) and type(value) is not bool else None


def as_json(value: Value | None) -> object:
    return value.model_dump(mode="json", exclude_none=True) if isinstance(value, Curve | Schedule) else value
