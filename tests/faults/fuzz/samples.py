"""Valid input of each kind. What ../shared/data has is added where it is present."""

import json
import re

from cem.config.functions import requestable
from plugfest.sim.battery import Battery
from plugfest.sim.inverter import Inverter
from plugfest.sim.meter import Meter
from tests.support.eids import bitmap, enum, modbus_eid, point, profile, register, tags, write_eid
from tests.support.files import ROOT

SHARED = ROOT.parent / "shared" / "data"
BASE = 40000
NOW, LATER = "2026-12-21T17:00:00+01:00", "2026-12-21T17:15:00+01:00"
SITE = "version: 1\nsite: {id: house}\n"


def files(folder, pattern):
    return [path.read_bytes() for path in sorted(folder.glob(pattern))]


def documents(*values):
    return [json.dumps(value).encode() for value in values]


def in_manual(start):
    pages = "".join(page.decode() for page in files(ROOT, "docs/*.md"))
    return re.findall(rf"```yaml\n((?:{start}).*?)```", pages, re.DOTALL)


def sites(_):
    whole = [text for text in in_manual("version") if "\nsite:" in text]
    parts = [SITE + text for text in in_manual("mqtt|tariff|iec61850|actors|home_assistant")]
    return files(ROOT, "examples/*.yaml") + [text.encode() for text in whole + parts]


def pools(_):
    running = {"version": 1, "pool": {"id": "p"}, "mqtt": {"host": "127.0.0.1"}, "dispatch": {"margin": 0.1}}
    members = {"a": {"quantiles_w": {"p10": 1000, "p90": 9000}, "weather": "east"}, "b": {"power_w": 500}}
    weathers = {"east": {"correlation": 0.5}}
    return files(ROOT, "examples/scenarios/pool.yaml") + documents(
        running | {"members": members, "weathers": weathers}
    )


def errors(_):
    return [("a,b,c\n" + "".join(f"{n % 7},{n % 5}.5,-{n % 11}\n" for n in range(40))).encode()]


def device_profiles(_):
    in_docs = [text.encode() for text in in_manual("version") if "\nkind: device" in text]
    # These have 30 points, whether their own or inherited, and so take most of the time.
    quick = [text for text in files(ROOT, "profiles/devices/*.yaml") if b"extends" not in text]
    return [*quick, *3 * in_docs, *files(ROOT, "profiles/devices/sma-*.yaml")]


def requests(_):
    values = {
        "curve": {"PairArray": [[93, 40], [107, -40]], "IndpInputs": 129, "DeptRef": 2, "RmpPT1Tms": 5},
        "schedule": [{"start": NOW, "end": LATER, "value": 1}],
        "boolean": True,
        "text": NOW,
    }

    def value(point):
        if point.type == "curve":
            codes = {"IndpInputs": point.axes, "DeptRef": point.references}
            return values["curve"] | {key: allowed[0] for key, allowed in codes.items() if allowed}
        return values.get(point.type) or next(iter(point.values), max(point.min or 0, 1))

    return documents(
        *(
            {"id": "r-1", "issued_at": NOW, "points": {name: value(point)}, "OpModCtrl": {"RvrtTms": 900}}
            for function in requestable().values()
            for name, point in function.points.items()
            if point.direction == "in" and point.side != "device"
        )
    )


def wishes(_):
    return documents(
        {"action": "charge", "minutes": 60, "power_w": 2000},
        {"action": "off", "minutes": 30},
        {"min_c": 42, "max_c": 50},
        {"time": "07:30", "charge_wh": 9000},
        {"min_price_per_kwh": 0.1, "margin_per_kwh": 0.02, "max_calls_per_day": 3},
    )


def restrictions(_):
    limits = {"MinimumPowerKw": -3, "MaximumPowerKw": 4.2, "DurationInMinutes": 60}
    return documents({"RestrictionActive": True, "Restriction": limits})


def prices(_):
    amount = {"unit": "CHF/kWh", "value": 0.25}
    shapes = (
        {"integrated": [{"unit": "CHF_m", "value": 3}, amount]},
        {"integrated": {"base": amount, "energy": amount}},
        {"total": [{"component": "work", **amount}]},
        {"vario_plus": 25, "unit": "Rp./kWh"},
    )
    stretches = ((NOW, LATER), (LATER, "2026-12-21T24:00"))
    rows = ([{"start_timestamp": a, "end_timestamp": b, **shape} for a, b in stretches] for shape in shapes)
    return documents(*({"prices": listed} for listed in rows))


def weather(_):
    values = {"temperature_2m": [4.5, 5, None], "shortwave_radiation": [0, 120, 300]}
    written = [f"2026-12-21T{hour}:00" for hour in (10, 11, 12)]
    return documents(
        {"hourly": {"time": written, **values}, "utc_offset_seconds": 3600},
        {
            "minutely_15": {"time": [1_800_000_000 + 900 * step for step in range(3)], **values},
            "minutely_15_units": {"temperature_2m": "°F", "shortwave_radiation": "W/m²"},
        },
    )


def results(_):
    numbers = dict.fromkeys(("x", "expected", "measured", "tolerance"), (1, 2))
    curve = {"title": "Q(U)", "x_label": "V", "y_label": "var", **numbers}
    case = {"id": "a.b", "title": "A", "requirement": "R", "level": 1, "verdict": "pass", "seconds": 1}
    target = {"kind": "simulated", "name": "Lab", "products": [{"name": "roof", "simulated": True}]}
    head = {"version": 1, "started": NOW, "target": target, "software": {"cem": "1"}, "level": 1}
    return documents(head | {"cases": [case | {"curves": [curve]}]})


def series(_):
    def table(header, row):
        rows = (row.format(hour=step // 4, minute=step % 4 * 15, n=100 + step) for step in range(16))
        return "\n".join([header, *rows]).encode()

    return [
        table("time,load_w,pv_w,buy", "2026-04-01T{hour:02}:{minute:02}+02,{n},0,0.24"),
        table("Datum;Zeit;Load [kW];pv_kwh", "25.10.2026;{hour}:{minute:02};1,{n};0,5"),
        table("Meter 7\ntime\tload_wh\theat_w", "Jul 14, 2026 {hour}:{minute:02} am\t{n} Wh\t1'{n}"),
    ]


def ets_csv(_):
    rows = [("Heizung", "1/-/-", ""), ("SG-Ready 1", "1/2/1", "DPST-1-1"), ("Leistung L1", "1/2/7", "DPT-9")]
    plain = "".join(f'"{name}";"{address}";"{dpt}"\n' for name, address, dpt in rows)
    split = "".join(f"{name},{address.replace('/', ',')},{dpt}\n" for name, address, dpt in rows[1:])
    return [f"Group name;Address;DatapointType\n{plain}".encode(), split.encode()]


def ets_xml(_):
    rows = "".join(
        f'<GroupAddress Name="{name}" Address="1/2/{sub}" DPTs="DPST-{dpt}"/>'
        for sub, (name, dpt) in enumerate(
            [("SG-Ready 1", "1-1"), ("SG-Ready 2", "1-1"), ("Leistung", "9-24")]
        )
    )
    groups = f'<GroupRange Name="Heizung"><GroupRange Name="Pumpe">{rows}</GroupRange></GroupRange>'
    return [
        f'<?xml version="1.0" encoding="utf-8"?><GroupAddress-Export>{groups}</GroupAddress-Export>'.encode()
    ]


def eids(folder):
    scaled = tags(scalingFactor=tags(multiplicator=1, powerof10=-1))
    power = {"name": "ActivePowerACtot", "unit": "KILOWATTS"}
    registers = (
        point(wire=register(3, "<int32/>", 2, attributes=scaled), minimumValue=-9, maximumValue=9, **power),
        point("Mode", register(5), "RW", enum("0F", A=1, B=2)),
        point("Flags", register(6), "R", bitmap(A="01", B="02")),
        point("Cells", register(7), arrayLength=3),
        point("On", register(1, "<boolean/>", table="Coil", bitRank=2), "RW", "<boolean/>"),
    )
    query = tags(queryType="JMESPathExpression", query="emeters[0].power")
    call = tags(requestMethod="GET", requestPath="/status", responseQuery=query)
    ways = {
        "restApi": (
            tags(restApiUri="http://127.0.0.1", restApiAuthenticationMethod="NoSecurityScheme"),
            tags(restApiDataPointConfiguration=tags(dataType="JSON_number", restApiReadServiceCall=call)),
        ),
        "messaging": (
            tags(platform="MQTT5", messageBrokerList=tags(element=tags(host="127.0.0.1", port=1883))),
            tags(messagingDataPointConfiguration=tags(inMessage=tags(topic="meter", responseQuery=query))),
        ),
    }
    found = [modbus_eid(folder, profile("P", "ActivePowerAC", *registers)).read_bytes()]
    for interface, (about, wire) in ways.items():
        meter = profile("P", "ActivePowerAC", point(wire=wire, **power))
        found.append(write_eid(folder, interface, about, [meter]).read_bytes())
    return found


def official_eids(_):
    """The smaller ones, without their prose."""
    prose = re.compile(rb"<(legibleDescription|programmerHints|releaseNotes)>.*?</\1>", re.DOTALL)
    return [text for eid in files(SHARED, "sgr/eids/*.xml") if len(text := prose.sub(b"", eid)) < 30_000]


def sunspec_maps(_):
    inverters = (Inverter(10000, family) for family in ("integer", "float", "700"))
    units = (
        *inverters,
        Battery(10000, 5000),
        Battery(10000, 5000, family="700"),
        Meter(behind_inverter=True),
    )
    return [
        b"".join(unit.holding.get(at, 0).to_bytes(2) for at in range(BASE, max(unit.holding) + 1))
        for unit in units
    ]
