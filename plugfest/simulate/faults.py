"""The fault switches that users know by name, and what each one flips in a device."""

from typing import NamedTuple

from plugfest.sim.bacnet import BacnetVentilation
from plugfest.sim.charger import Charger
from plugfest.sim.house import Device
from plugfest.sim.inverter import Inverter
from plugfest.sim.knx_boiler import KnxBoiler
from plugfest.sim.meter import Meter
from plugfest.sim.server import Unit

# Below the usual timeout of 2 s, or a slow device would be just another silent one.
SLOW_S = 1


class Switch(NamedTuple):
    parts: list[object]
    attribute: str
    faulty: float = True
    sound: float = False

    def turn(self, on: bool) -> None:
        for part in self.parts:
            setattr(part, self.attribute, self.faulty if on else self.sound)


def switches(device: Device) -> dict[str, Switch]:
    if isinstance(device, KnxBoiler):
        objects: list[object] = [*device.bus.objects.values()]
        return {
            "silent": Switch(objects, "dead"),
            "slow": Switch(objects, "delay_s", SLOW_S, 0),
            "ignores-writes": Switch(objects, "ignores_commands"),
        }
    if isinstance(device, BacnetVentilation):
        return {
            "silent": Switch([device.device.faults], "silent"),
            "ignores-writes": Switch([device.ceiling], "ignores_writes"),
        }
    return _on_modbus(device) if isinstance(device, Unit) else {}


def _on_modbus(unit: Unit) -> dict[str, Switch]:
    found = {"silent": Switch([unit.habits], "silent"), "slow": Switch([unit.habits], "delay_s", SLOW_S, 0)}
    if isinstance(unit, Meter):
        return found | {"wrong-sign": Switch([unit.quirks], "export_is_positive")}
    found["ignores-writes"] = Switch([unit.habits], "deaf")
    found["never-reverts"] = Switch([unit.habits], "never_reverts")
    if isinstance(unit, Charger):
        found["ignores-limit"] = Switch([unit.car], "obeys", faulty=False, sound=True)
    if isinstance(unit, Inverter):
        found["ignores-limit"] = Switch([unit.quirks], "ignores_limit")
        found["wrong-sign"] = Switch([unit.quirks], "inverts_vars")
        found["4-percent-off"] = Switch([unit.quirks], "excess_pct", 4, 0)
    return found
