"""Each parser: how it is called, what it may raise, and where its samples come from."""

import asyncio
import json
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from unittest.mock import Mock, patch
from zoneinfo import ZoneInfo

import numpy as np

from adapters.eid.describe import check as check_eid
from adapters.feeds import prices as price_files
from adapters.feeds.document import Garbage, decode
from adapters.feeds.swiss import parse_prices
from adapters.feeds.weather import parse_weather
from adapters.knx.draft import draft
from adapters.knx.export import read_export
from adapters.knx.link import Secure
from adapters.knx.secure import tunnel_user
from adapters.modbus.unit import Unit
from adapters.sunspec.driver import SunSpecDriver
from adapters.sunspec.scan import scan
from adapters.web.sgr.values import parse_value
from cem.config.device import parse_device
from cem.config.device_profile import load_device_profile
from cem.config.document import Section, load_yaml
from cem.config.functions import parse_function, requestable
from cem.config.grid_code import parse_grid_code
from cem.config.park import COLUMNS, ParkReader
from cem.config.pool.errors import load_correlation
from cem.config.pool.file import load_pool
from cem.config.pool.hours import load_hours
from cem.config.pool.supplies import load_supplies
from cem.config.request_points import parse_points
from cem.config.series.curve_file import load_curve
from cem.config.series.reader import load_series
from cem.config.series.recipe import Recipe
from cem.config.site_file import load_site
from cem.errors import BadInput, DeviceError, Refused
from cem.model.points import as_json
from cem.model.request import Rejected
from cem.runtime import parsing
from cem.runtime.owner import Owner
from plugfest.reports.result import read_result
from tests.faults.fuzz import samples
from tests.faults.fuzz.mutations import in_csv, in_data, in_json, in_registers, in_xml
from tests.support.files import ROOT

ZONE = ZoneInfo("Europe/Zurich")
LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Target:
    parse: Callable
    """It takes the path of the input."""
    error: type[Exception]
    samples: Callable
    """It takes a folder to write in."""
    mutate: Callable
    suffix: str = ""


def storable(value):
    """What is accepted goes into the store and into answers."""
    json.dumps(value, allow_nan=False, ensure_ascii=False).encode()


def unheard(_note):
    pass


def request(path):
    body = parsing.decode(path.read_bytes())
    storable(parsing.request_id(body))
    message = parsing.parse_message(body)
    parsing.check_age(message, message.issued_at.timestamp(), synchronised=True)
    suited = [f for f in requestable().values() if message.points.keys() & f.points.keys()]

    def take(function):
        storable([as_json(value) for value in parse_points(function, message.points).values()])

    first_taken(take, suited or requestable().values(), Rejected)


def first_taken(take, choices, error):
    *others, last = choices
    for choice in others:
        with suppress(error):
            return take(choice)
    return take(last)


@cache
def house():
    return load_site(ROOT / "examples" / "planning.yaml")


def wish(path):
    given, records = parsing.decode(path.read_bytes()), {}
    store = Mock(all=lambda _: records, put=lambda _, key, record: records.update({key: record}))
    owner = Owner(house(), store, Mock(now=time.time, stamp=lambda at=0: at), lambda: None)
    keys = ("battery/override", "heating/override", "heating/comfort", "car/departure", "prices")
    first_taken(lambda key: owner.set(key, given), keys, Rejected)
    storable([owner.document(), owner.applied().site.terms.model_dump()])


def restriction(path):
    storable(parse_value(path.read_bytes().decode(errors="replace"), Mock(type="json"), None).model_dump())


def site(path):
    config = load_site(path)
    storable([config.warnings(), list(config.actors), list(config.devices)])


def pool(path):
    (path.parent / "park.csv").write_bytes((ROOT / "examples" / "scenarios" / "park.csv").read_bytes())
    load_supplies(load_pool(path), Recipe(ZONE), unheard)


def forecast(path):
    members = {"version": 1, "members": {"park": {"forecast": path.name}}}
    (path.parent / "pool.yaml").write_text(json.dumps(members))
    load_supplies(load_pool(path.parent / "pool.yaml"), Recipe(ZONE), unheard)


def series(path):
    recipes = (
        Recipe(ZONE, gaps="interpolate", duplicates="last", average_min=30),
        Recipe(ZONE, gaps="zero", stamps="end", counters=True),
        Recipe(ZONE),
    )
    found = load_series(path, recipes[path.stat().st_size % 3], ["load_w"], unheard)
    assert np.isfinite(found.columns["load_w"]).all()


def park(path):
    found = load_series(path, Recipe(ZONE, as_measured=COLUMNS), (), unheard)
    curve = load_curve(ROOT / "examples" / "turbine-curve.csv", None, unheard)
    ParkReader(found, ZONE, {}, {"": curve}, True, unheard).park()


def eid(path):
    check_eid(path)
    # Binding a role needs the settings, which the EID's own messages name.
    for role in ("grid_meter", "heat_pump", "ev_charger", "pv", "load")[path.stat().st_size % 5 :][:1]:
        keys = {"role": role, "eid": path.name, "settings": {}}
        for _ in range(2):
            try:
                parse_device("device", Section(path.with_name("site.yaml"), keys, {}), {})
                break
            except BadInput as error:
                names = (rest.split()[0].rstrip(",") for rest in str(error).split("add the setting ")[1:])
                keys["settings"] |= {name: setting(name.lower()) for name in names}


def setting(name):
    if "uri" in name:
        return f"http://{LOOPBACK}"
    if any(word in name for word in ("passw", "token", "key", "secret")):
        return "${UNSET}"
    return LOOPBACK if "address" in name or "host" in name else "1"


def ets(path):
    draft(Namespace(file=path, only=[], encoding=None, password=None)).encode()


def ets_project(path):
    read_export(path, password="password")


def keyring(path):
    (secret := path.with_name("password")).write_text("password")
    tunnel_user(Secure(keyring=path, keyring_password=f"${{file:{secret}}}"), None)


@cache
def sunspec_devices():
    roles = {"pv": "sunspec-inverter", "grid_meter": "sunspec-meter", "battery": "sunspec-storage"}
    keys = [{"role": role, "profile": name, "modbus": {"host": LOOPBACK}} for role, name in roles.items()]
    keys[-1] |= {"capacity_wh": 10000, "max_charge_w": 5000, "max_discharge_w": 5000}
    return [parse_device("device", Section(ROOT, device, {}), {}) for device in keys]


def sunspec(path):
    """The file holds the registers, which are served without a socket."""
    data = path.read_bytes()

    async def read(_unit, _table, start, count):
        at = 2 * (start - samples.BASE)
        if not 0 <= at <= len(data) - 2 * count:
            raise Refused("illegal address")
        return [int.from_bytes(data[place : place + 2]) for place in range(at, at + 2 * count, 2)]

    async def run():
        for device in sunspec_devices():
            driver = SunSpecDriver(device)
            with suppress(DeviceError):
                storable([as_json(value) for value in (await driver.read()).values.values()])
            await driver.close()
        storable(await scan(LOOPBACK, 502, 1))

    with patch.object(Unit, "read", read):
        asyncio.run(run())


def in_yaml(chance, sample, other):
    return in_data(chance, yaml_data(sample), yaml_data(other))


@cache
def yaml_data(text):
    with patch("cem.config.document.read_text", return_value=text.decode()):
        return load_yaml(ROOT).data


def shipped(pattern):
    return lambda _: samples.files(ROOT, pattern)


def yaml(parse, found):
    return Target(parse, BadInput, found, in_yaml, ".yaml")


def table(parse, found):
    return Target(parse, BadInput, found, in_csv, ".csv")


TARGETS = {
    "request": Target(request, Rejected, samples.requests, in_json),
    "wish": Target(wish, Rejected, samples.wishes, in_json),
    "restriction": Target(restriction, Rejected, samples.restrictions, in_json),
    "site": yaml(site, samples.sites),
    "device-profile": yaml(load_device_profile, samples.device_profiles),
    "function-profile": yaml(lambda p: parse_function(load_yaml(p)), shipped("profiles/functions/*.yaml")),
    "grid-code": yaml(lambda p: parse_grid_code(load_yaml(p)), shipped("profiles/grid-codes/*.yaml")),
    "pool": yaml(pool, samples.pools),
    "errors": table(lambda p: storable(load_correlation(p, "abc")), samples.errors),
    "forecast": table(forecast, shipped("examples/scenarios/park.csv")),
    "hours": table(load_hours, lambda _: [b"hours_before,forecast_kw,lower_w\n4,9,7\n3,9,8\n2,8,8\n1,8.5,8"]),
    "series": table(series, samples.series),
    "park": table(park, shipped("examples/turbine.csv")),
    "power-curve": table(lambda p: load_curve(p, None, unheard), shipped("examples/turbine-curve.csv")),
    "price-feed": Target(
        lambda p: parse_prices(decode(p.read_bytes()), "integrated"),
        Garbage,
        samples.prices,
        in_json,
    ),
    "price-file": Target(
        lambda p: price_files._read(p, "integrated", None), BadInput, samples.prices, in_json
    ),
    "weather": Target(lambda p: parse_weather(decode(p.read_bytes())), Garbage, samples.weather, in_json),
    "result": Target(lambda p: read_result(p).model_dump_json(), BadInput, samples.results, in_json),
    "eid": Target(eid, BadInput, samples.eids, in_xml, ".xml"),
    "official-eid": Target(eid, BadInput, samples.official_eids, in_xml, ".xml"),
    "ets-csv": table(ets, samples.ets_csv),
    "ets-xml": Target(ets, BadInput, samples.ets_xml, in_xml, ".xml"),
    "sunspec": Target(sunspec, DeviceError, samples.sunspec_maps, in_registers),
}
# Other libraries parse these, behind limits that are set here.
GUARDED = {
    "ets-project": Target(ets_project, BadInput, None, None, ".knxproj"),
    "keyring": Target(keyring, BadInput, None, None, ".knxkeys"),
}
