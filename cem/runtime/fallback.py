"""Which devices would keep the gateway's last command for ever, should the gateway die."""

from cem.config.device import DeviceConfig
from cem.model import points
from cem.model.reading import DeviceState

# Commands that someone has to watch. A curve needs nobody, since the inverter follows it by itself.
_WATCHED = (
    points.LIMIT,
    points.VAR_SETPOINT,
    points.STORAGE_POWER,
    points.SG_MODE,
    *points.SG_CONTACTS,
    points.PUMP_POWER,
    points.CHARGER_LIMIT,
    *points.LOAD_COMMANDS,
    *points.GENERATOR_COMMANDS,
)


def lacks_fallback_timer(config: DeviceConfig, state: DeviceState) -> bool:
    """A SunSpec device gets the benefit of the doubt until it has answered once."""
    return bool(untimed_commands(config, state))


def untimed_commands(config: DeviceConfig, state: DeviceState) -> list[str]:
    def is_timed(point: str) -> bool:
        if point == points.CHARGER_LIMIT and points.CHARGER_WATCHDOG in config.bindings:
            return True
        return getattr(config.bindings[point].wire, "has_timer", False) and point not in state.reading.untimed

    return [point for point in watched_commands(config, state) if not is_timed(point)]


def watched_commands(config: DeviceConfig, state: DeviceState) -> list[str]:
    taken = [point for point in _WATCHED if point in config.bindings and point in state.reading.writable]
    # The contacts are switched only where there is no command for the state.
    return [point for point in taken if point not in points.SG_CONTACTS or points.SG_MODE not in taken]
