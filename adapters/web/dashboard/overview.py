"""All that the dashboard shows of the present moment, in one document."""

from typing import Any

from adapters.web.api import Documents
from cem.config.device import DeviceConfig
from cem.control.volt_var import operating_point
from cem.model.assets import Asset, EvCharger, HeatPump
from cem.model.daytime import DAY_MIN
from cem.model.owner import ACTIONS, WISHES, comfort_range
from cem.model.points import CHARGER_STATE, as_json
from cem.model.reading import DeviceState
from cem.runtime.fallback import lacks_fallback_timer
from cem.runtime.faults import device_subject
from cem.runtime.ports import GridPort

Json = dict[str, Any]


def overview(port: GridPort, shown: Documents) -> Json:
    config, cycle, snapshot = port.config(), port.cycle(), port.snapshot()
    site, curve = config.site, cycle and operating_point(cycle)
    return {
        "site": {
            "id": site.id,
            "timezone": config.timezone,
            "observing": port.observing,
            "terms": site.terms.model_dump(),
            "has_tariff": site.has_tariff,
            "hybrids": list(site.hybrids),
        },
        "state": shown.get("state"),
        "devices": {
            name: _device(device, site.assets[name], snapshot.get(name, DeviceState()))
            for name, device in config.devices.items()
        },
        "points": {
            str(request): {name: as_json(value) for name, value in request.points.items()}
            for request in port.requests()
        },
        "volt_var": curve._asdict() if curve else None,
        "offer": shown.get("flexibility", {}).get("now"),
        # The page fetches the large documents only when these change.
        "plan": id(shown["plan"]) if "plan" in shown else None,
        "indicator": id(times) if (times := shown.get("flexibility", {}).get("time")) else None,
        "owner": port.owner.document(),
    }


def _device(device: DeviceConfig, asset: Asset, state: DeviceState) -> Json:
    steered = any(binding.point.direction == "in" for binding in device.bindings.values())
    found: Json = {
        "role": device.role,
        "protocol": device.protocol,
        "takes": [kind for kind, wish in WISHES.items() if steered and isinstance(asset, wish.ROLES)],
        "subject": device_subject(device.name),
        "lacks_timer": lacks_fallback_timer(device, state),
        "actions": ACTIONS.get(type(asset), ()),
    }
    if isinstance(device.asset, HeatPump):
        found["comfort_c"] = comfort_range(device.asset)
    if isinstance(asset, EvCharger):
        car = as_json(state.reading.values.get(CHARGER_STATE))
        leaves = (
            None if asset.departure is None else "{:02}:{:02}".format(*divmod(asset.departure % DAY_MIN, 60))
        )
        found |= {"car": car, "departure": leaves, "charge_wh": asset.charge_wh}
    return found
