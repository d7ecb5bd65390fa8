"""Input that is built to cost time or memory. Each is named `TARGET: trick`."""

import io
import json
import random
import zipfile

from tests.faults.fuzz.samples import NOW, SITE
from tests.support.eids import enum, point, profile, register, tags

KIB, MIB = 1024, 1024 * 1024
PROFILE = "version: 1\nkind: device\nprotocol: modbus\n"
HEADER = "time,load_w\n"
ROWS = "2026-01-01 00:00,1\n2026-01-01 00:15,1\n"
# Sorting these marks into their canonical order takes quadratic time.
ACCENTS = "a" + "\u0301" * 30_000 + "\u0316" * 30_000
ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
LAUGHS = f'<!DOCTYPE a [<!ENTITY e0 "ha">{ENTITIES}]><a b="&e9;"/>'
PUNYCODE = '<?xml version="1.0" encoding="punycode"?><a/>-'


def each(count, template, separator=""):
    return separator.join(template.replace("#", str(number)) for number in range(count))


def doubling(template):
    return "a0: &a0 {x: 1}\n" + "".join(
        f"a{n + 1}: &a{n + 1} {template.replace('#', f'*a{n}')}\n" for n in range(18)
    )


def request(**points):
    return json.dumps({"issued_at": NOW, "points": points}, separators=(",", ":"))


def eid(*profiles, head="", rest=""):
    about = tags(modbusInterfaceSelection="TCPIP", bitOrder="BigEndian")
    body = rest + tags(modbusInterfaceDescription=about, functionalProfileList="".join(profiles))
    return tags(DeviceFrame=head + tags(interfaceList=tags(modbusInterface=body)))


def points(count, **keys):
    return each(count, point("P#", register(1), **keys))


def archive(members, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as zipped:
        for name, content in members.items():
            zipped.writestr(name, content)
    return data.getvalue()


def project(members):
    master = '<?xml version="1.0"?>\n<KNX xmlns="http://knx.org/xml/project/21"><MasterData/></KNX>'
    return archive({"P-1.signature": "", "knx_master.xml": master} | members)


def crowd():
    return "<KNX>" + "<a/>" * 2 * MIB + "</KNX>"


def padded(xml):
    """With so much that does not pack that the XML is within its limit."""
    noise = random.Random(0).randbytes(len(xml) // 90)
    return project({"P-1/project.xml": "<KNX/>", "P-1/0.xml": xml, "noise": noise})


def registers(*words):
    return b"".join(word.to_bytes(2) for word in (0x5375, 0x6E53, *words, 0xFFFF, 0))


def wide(columns, *times):
    return f"time,load_w,{each(columns, 'c#_w', ',')}\n" + "".join(f"{t},1{',1' * columns}\n" for t in times)


# The short form of the campaign has these.
SMALL = {
    "request: nesting": lambda: "[" * 60_000,
    "request: long number": lambda: '{"id": ' + "9" * 60_000 + "}",
    "request: many wrong stretches": lambda: request(Buy=[{}] * 20_000),
    "site: aliases of a long text": lambda: f"a: &a {'x' * 100_000}\nversion: [{'*a,' * 3000}]",
    "site: long key": lambda: f"{SITE}? {'x' * 100_000}\n: 1",
    "site: one preset many times": lambda: f"version: 1\nsite: {{id: a, grid_code: [{'ch-ne7,' * 1000}]}}",
    "device-profile: one function many times": lambda: f"{PROFILE}functions: [{'volt_var,' * 1000}]",
    "series: one row over many lines": lambda: HEADER + ROWS + ("ab," * 1000 + '"\n",') * 4000,
    "series: gap in many columns": lambda: wide(
        1500, "1970-01-01 0:00", "1970-01-01 0:15", "2026-01-01 0:00"
    ),
    "series: open quote": lambda: HEADER + ROWS + '"\n' + "1:11" * 14_000 + '"',
    "series: accents": lambda: f"time,load_w,{ACCENTS}\n{ROWS}2026-01-01 00:30,{ACCENTS}",
    "price-feed: empty rows": lambda: "[" + "{}," * MIB + "{}]",
    "result: empty cases": lambda: '{"cases": [' + "{}," * 90_000 + "{}]}",
    "eid: entities": lambda: LAUGHS,
    "eid: long namespace": lambda: f'<a xmlns:n="{"x" * 500_000}" ' + each(50_000, 'n:a#="" ') + "/>",
    "eid: long name": lambda: eid(profile("x" * 500_000, "Own", points(2000))),
    "eid: arrays of enums": lambda: eid(
        profile("P", "Own", points(8, arrayLength=256, kind=enum(**{f"L{n}": n for n in range(2000)})))
    ),
    "ets-xml: default attributes": lambda: (
        f'<!DOCTYPE a [<!ATTLIST b c CDATA "{"x" * MIB}">]><a>{"<b/>" * MIB}</a>'
    ),
    "ets-xml: long group name": lambda: (
        f'<GroupRange Name="{ACCENTS}">' + '<GroupAddress Address="1/2/3"/>' * 2000 + "</GroupRange>"
    ),
    "ets-csv: blank lines": lambda: "\n" * 15 * MIB,
    "keyring: size": lambda: "<Keyring>" + "<a/>" * 4 * MIB + "</Keyring>",
}
LARGE = {
    "device-profile: extends itself": lambda: f"{PROFILE}extends: input.yaml",
    "device-profile: many unknown points": lambda: PROFILE + "points:\n" + each(3000, "  metering.Power#:\n"),
    "eid: many elements": lambda: "<a>" + "<b/>" * 500_000,
    "eid: many siblings": lambda: eid(profile("P", "Own", points(2500)), rest="<a/>" * 60_000),
    "eid: many settings": lambda: eid(
        profile("P", "Own", points(1)),
        head=tags(configurationList=each(25_000, "<c><name>d#</name></c>")),
        rest=each(40_000, "<a>{{u#}}</a>"),
    ),
    "eid: size": lambda: " " * 3 * MIB,
    "eid: nesting": lambda: "<a>" * 500_000,
    "eid: slow encoding": lambda: PUNYCODE + "9a" * 900_000,
    "ets-csv: many rows": lambda: "a;1/2/3\n" * 2_000_000,
    "ets-csv: spaces": lambda: f"a{' ' * 60_000}b;1/2/3\n" * 10,
    "ets-csv: one wide row": lambda: "a;1/2/3\n" + "ab;" * 5 * MIB,
    "ets-project: zip in a zip": lambda: project(
        {"P-1.zip": archive({"project.xml": crowd(), "0.xml": crowd()})}
    ),
    "ets-project: zip": lambda: project({"P-1/project.xml": crowd(), "P-1/0.xml": crowd()}),
    "ets-project: padded elements": lambda: padded("<KNX>" + "<a/>" * 15 * MIB),
    "ets-project: padded nesting": lambda: padded("<a>" * 20 * MIB),
    "ets-project: padded name": lambda: padded('<a b="' + "x" * 63 * MIB),
    "ets-project: padded beyond the limit": lambda: padded(" " * 65 * MIB),
    "ets-xml: many elements": lambda: "<a>" + "<b/>" * 4_000_000,
    "ets-xml: many attributes": lambda: "<a " + each(1_300_000, 'a#="" ') + "/>",
    "ets-xml: many addresses": lambda: "<a>" + '<GroupAddress Address="1"/>' * 400_000,
    "ets-xml: most elements": lambda: "<a>" + "<b/>" * 990_000,
    "ets-xml: nesting": lambda: "<a>" * MIB,
    "ets-xml: slow encoding": lambda: PUNYCODE.encode() + b"9a" * MIB + b"\xe4",
    "ets-xml: entities": lambda: LAUGHS,
    "function-profile: instances": lambda: (
        "version: 1\nkind: function\nname: f\npoints:\n  a1: &a {type: number, instances: 64}\n"
        + each(12_000, "  p#_1: *a\n")
    ),
    "hours: remarks": lambda: "hours_before,forecast_w,lower_w\n" + "x\n" * 2_000_000,
    "keyring: entities": lambda: LAUGHS,
    "pool: many members": lambda: (
        "version: 1\nmembers:\n  a: &a {forecast: park.csv}\n" + each(12_000, "  m#: *a\n")
    ),
    "power-curve: remarks": lambda: "wind_ms,power_w\n" + "x\n" * 2_000_000,
    "price-feed: most rows": lambda: "[" + "0," * 240_000 + "0]",
    "price-feed: escapes": lambda: '"\\' * 2 * MIB,
    "price-feed: long number": lambda: "[" + "9" * 3 * MIB + "]",
    "price-feed: nesting": lambda: "[" * 4 * MIB,
    "price-file: size": lambda: " " * 33 * MIB,
    "price-file: empty rows": lambda: "[" + "{}," * 10 * MIB + "{}]",
    "price-file: most rows": lambda: "[" + "0," * 1_900_000 + "0]",
    "price-file: closing brackets": lambda: "]" * 31 * MIB,
    "price-file: quotes": lambda: '""ab' * 7 * MIB,
    "price-file: most objects": lambda: "[" + '{"a":{"a":{"a":{}}}},' * 166_000 + "0]",
    "request: many wrong pairs": lambda: request(QvU_1={"PairArray": [0] * 30_000}),
    "request: size": lambda: " " * MIB,
    "request: escapes": lambda: '"\\' * 30_000,
    "result: empty lists": lambda: '{"cases": [' + "[]," * 5 * MIB + "[]]}",
    "result: nesting": lambda: "[" * MIB,
    "series: size": lambda: "0" * 65 * MIB,
    "series: wide characters": lambda: "\U0001f600" + "a" * 63 * MIB,
    "series: most blank lines": lambda: HEADER + "\n" * 2_490_000 + ROWS,
    "series: most empty rows": lambda: HEADER + ",\n\n" * 1_245_000 + ROWS,
    "series: remarks": lambda: HEADER + ROWS + "x\n" * 2_000_000,
    "series: wide titles": lambda: ("a,b;c\td|" * 1900 + "\n") * 200,
    "series: columns without a decimal mark": lambda: wide(
        1500, *(f"2026-01-01 {hour}:00" for hour in range(24))
    ).replace(",1", ",1.234"),
    "series: short rows under a wide header": lambda: wide(1500) + ROWS * 20_000,
    "series: long number": lambda: HEADER + ROWS + "2026-01-01 00:30," + "9" * 50_000,
    "series: zip": lambda: archive({"a.csv": "0" * MIB}),
    "series: blank lines": lambda: HEADER + "\n" * 16 * MIB,
    "series: one wide row": lambda: HEADER + ROWS + "ab," * 4 * MIB,
    "series: wide header": lambda: "time," + each(100_000, "c#_w", ",") + "\n" + ROWS,
    "site: many values": lambda: "[" + "1," * 130_000 + "]",
    "site: many unknown keys": lambda: SITE + each(20_000, "devics#:\n").replace(":\n", ": 1\n")[: 250 * KIB],
    "site: many wrong devices": lambda: SITE + "devices:\n" + each(7000, "  d#: {role: pv, profile: x#}\n"),
    "site: a slip after many devices": lambda: SITE + "devices:\n" + each(10_000, "  d#: {role: pv}\n") + "]",
    "site: size": lambda: "#" * MIB,
    "site: brackets behind closing ones": lambda: '["]",' * 40_000,
    "site: aliases": lambda: doubling("[#, #, #, #]"),
    "site: merges": lambda: doubling("{<<: [#, #, #, #]}"),
    "site: aliases of a long key": lambda: f"a: &a\n  ? {'x' * 100_000}\n  : 1\nversion: [{'*a,' * 3000}]",
    "site: base 60": lambda: "%YAML 1.1\n---\nversion: 1" + ":59" * 80_000,
    "site: brackets": lambda: "[" * 200_000,
    "site: indentation": lambda: "- " * 100_000,
    "site: alias of itself": lambda: "a: &a [*a]",
    "site: long number": lambda: "version: 0x" + "f" * 200_000,
    "site: long path": lambda: f"version: 1\nsite: {{id: a, grid_code: {'x/' * 50_000}}}",
    "sunspec: many models": lambda: registers(*[1, 0] * 10_000),
    "sunspec: long model": lambda: registers(1, 0, 126, 25_000, *[1] * 25_000),
    "weather: many times": lambda: '{"hourly": {"time": [' + "1e9," * 1_000_000 + "1]}}",
    "wish: many keys": lambda: "{" + each(6000, '"#":0', ",") + "}",
}
BOMBS = SMALL | LARGE
