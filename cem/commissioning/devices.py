"""Each device: whether it answers, whether its answers will do, and what it does without the gateway."""

from collections.abc import Iterator, Sequence

from cem.commissioning.findings import Finding, failed, fine, note, warning
from cem.commissioning.watch import Look
from cem.config.device import DeviceConfig
from cem.model import points
from cem.model.assets import Battery, Pv
from cem.model.reading import DeviceState, Reading
from cem.runtime.fallback import untimed_commands, watched_commands
from cem.runtime.faults import device_subject

# More than any inverter draws in standby.
STANDBY_W = 300

_MODBUS = (
    "Check the address and the unit, and that Modbus is switched on in the device. "
    "Many take one connection only, and some inverters sleep at night."
)
_LINK_FIXES = {
    "modbus": _MODBUS,
    "sunspec": _MODBUS,
    "serial": "Check the wires A and B, the unit, the baud rate and the parity; see docs/modbus-rtu.md.",
    "knx": "Check `gateway`, that it has a free tunnel, and the state addresses; see docs/knx.md.",
    "bacnet": "Check its address, its instance and the objects; see docs/bacnet.md.",
    "gpio": "Check the chip and the lines with gpioinfo; see docs/gpio.md.",
    "rest": "Check `url` and the login; see docs/rest-and-mqtt-devices.md.",
    "mqtt": "Check its broker, the login and the topics; see docs/rest-and-mqtt-devices.md.",
}
_WITHOUT_TIMER = {
    "pv": ("its last limit", "Set the inverter's own fallback for a lost connection, if it has one."),
    "battery": (
        "charging or discharging until it is full or empty",
        "Set the battery's own timeout for external control, or name its `timer` register in the profile.",
    ),
    "heat_pump": (
        "its last state, even a lock",
        "Limit the lock time in the heat pump, or wire it through a relay that drops out after a time.",
    ),
    "ev_charger": (
        "its last current",
        "Bind ev_charger.Watchdog, or set the charger's own timeout and fallback current.",
    ),
}
_OTHERS = ("its last command", "Set a time limit in the actuator, or make sure that either state is safe.")


def check_link(device: DeviceConfig, looks: Sequence[Look]) -> Iterator[Finding]:
    name = device.name
    if name not in looks[-1].devices:
        if device.link:
            yield note("link", name, "is not known to the running gateway", "Reload the gateway.")
        return
    serial = getattr(device.link, "serial", None)
    fix = _LINK_FIXES.get("serial" if serial else device.protocol or "", "Check its connection.")
    answers = [look.devices[name] for look in looks if name in look.devices and look.devices[name].online]
    if not answers:
        yield failed("link", name, looks[-1].faults.get(device_subject(name), "does not answer"), fix)
        return
    took_s = min((look.took_s[name] for look in looks if name in look.took_s), default=0)
    reading = answers[-1].reading
    if len(answers) < len(looks):
        yield warning("link", name, "answers only at times", fix)
    elif took_s > device.wiring.poll_s + 1:
        slow = "Control will lag. Check the network or the baud rate, and other clients of the device."
        yield warning("link", name, f"takes {took_s:.1f} s for a poll", slow)
    elif not any(value is not None for value in reading.values.values()) and device.role != "grid_meter":
        yield note("link", name, "has shown no value, so only a write can prove it", "Try `cem write`.")
    else:
        yield fine("link", name, _summary(reading))
    yield from _check_values(device, reading)


def check_fallback(device: DeviceConfig, state: DeviceState) -> Iterator[Finding]:
    if untimed := untimed_commands(device, state):
        keeps, fix = _WITHOUT_TIMER.get(device.role, _OTHERS)
        text = f"has no timer for {', '.join(untimed)}; if the gateway dies, it keeps {keeps}"
        yield warning("fallback", device.name, text, fix)
    elif state.online and watched_commands(device, state):
        yield fine("fallback", device.name, "has a timer of its own")


def _summary(reading: Reading) -> str:
    units = {points.POWER: "W", points.SOC: "% charged", points.TEMPERATURE: "°C"}
    shown = [f"{n:.0f} {unit}" for point, unit in units.items() if (n := reading.number(point)) is not None]
    return ", ".join(["answers", *shown])


def _check_values(device: DeviceConfig, reading: Reading) -> Iterator[Finding]:
    name, asset, power_w = device.name, device.asset, reading.number(points.POWER)
    if reading.implausible:
        fix = f"Compare `cem read SITE {name}` with its display. Check the profile, its scales and ratings."
        yield warning("values", name, f"implausible: {', '.join(sorted(reading.implausible))}", fix)
    if device.role == "grid_meter" and power_w is None:
        yield failed("values", name, "gives no usable power", "Check its profile and its unit.")
    if isinstance(asset, Pv) and not (asset.peak_w or reading.number(points.RATED_W)):
        yield warning(
            "values", name, "reports no rating, so no limit in W can be shared out", "Add `peak_w`."
        )
    if isinstance(asset, Battery) and points.SOC in device.bindings and reading.number(points.SOC) is None:
        yield warning("values", name, "gives no state of charge", "Check its profile, and that it is awake.")
    commands = {"pv": points.LIMIT, "battery": points.STORAGE_POWER}
    if (command := commands.get(device.role)) and command not in reading.writable:
        fix = "Allow control over Modbus in the device, or choose a profile that binds this point."
        yield warning("values", name, f"does not offer {command}, so it is only read", fix)
    generates = device.role in ("pv", "generator")
    if device.role in ("heat_pump", "ev_charger", "load") and (power_w or 0) < -STANDBY_W:
        yield warning("sign", name, f"seems to generate {-(power_w or 0):.0f} W", "Change its `invert`.")
    elif generates and (power_w or 0) > STANDBY_W:
        fix = "Unless it charges a battery of its own from the grid, change its `invert`."
        yield warning("sign", name, f"seems to consume {power_w:.0f} W", fix)
