import codecs
import json
import re
from unittest.mock import Mock

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cem.config.device_profile import Wiring
from cem.config.document import load_yaml
from cem.config.json_schema import json_schema
from cem.config.references import reveal
from cem.config.site_file import SiteFile, load_runnable_site, load_site
from cem.errors import BadInput
from cem.model.assets import ROLES
from cem.model.site import Presets

SITE = """\
version: 1
site:
  id: house-1
  timezone: Europe/Zurich
  grid_code: ch-ne7
mqtt: {host: 127.0.0.1, port: 1883}
devices:
  roof:
    role: pv
    profile: sunspec-inverter
    modbus: {host: 127.0.0.1, port: 1502, unit: 126}
    peak_w: 10000
  keller:  # Süd
    role: battery
    profile: sunspec-storage
    modbus: {host: 127.0.0.1, port: 1503}
    charge_efficiency: 0.95
    grid_charge: false
  heating:
    role: heat_pump
    modbus: {host: 127.0.0.1, port: 1504}
    points:
      temperature.Temperature: {register: 1, type: int16, scale: 0.1}
"""


def load(folder, content=SITE):
    path = folder / "site.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_site(path)


def test_defaults(tmp_path):
    config = load(tmp_path)
    assert config.data_dir == tmp_path / "state" and config.site.grid_code.volt_var.at(107) == -100
    assert (
        config.actors["aggregator"]
        == {"sg_ready", "storage", "tariff", "power_band", "flex_request", "schedule", "reserve"}
        and "volt_var" in config.actors["dso"]
    )


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SITE.encode(),
        *(SITE.encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        SITE.replace("\n", "\r\n"),
        SITE.replace("\n", "\r").replace(" ", "\u00a0"),
        "---\n" + SITE.replace("0.95", "0,95").replace("10000", "10'000").replace("false", "no"),
        SITE.replace("version: 1", 'version: "1"').replace("10000", '"10000"') + "actors:\n",
        SITE.replace(
            "modbus: {host: 127.0.0.1, port: 1503}", "modbus: &lan {host: 127.0.0.1, port: 1503}"
        ).replace("{host: 127.0.0.1, port: 1504}", "{<<: *lan, port: 1504}"),
    ],
    ids=range(11),
)
def test_files_as_people_save_them_read_like_clean_ones(tmp_path, saved):
    assert load(tmp_path, saved) == load(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "line", "said"),
    [
        ("peak_w", "peek_w", 12, "did you mean peak_w?"),
        ("10000", "10,000", 12, "ambiguous; write 10000 or 10.000"),
        ("10000", "10.000", 12, "the unit is W"),
        ("10000", "10 kW", 12, "without its unit"),
        ("10000", ".nan", 12, "peak_w"),
        ("10000", "true", 12, "not true or false"),
        ("0.95", "95", 17, "less than or equal to 1"),
        ("role: pv", "role: PV", 9, "did you mean pv?"),
        ("role: pv", "rol: pv", 9, "did you mean role?"),
        ("    role: pv\n", "", 8, "add `role:`"),
        ("sunspec-inverter", "sunspec-invertr", 10, "did you mean sunspec-inverter?"),
        ("sunspec-inverter", "sunspec-meter", 10, "but the role is pv"),
        ("sunspec-inverter", "mine.yaml", 10, "there is no file"),
        ("    profile: sunspec-inverter\n", "", 8, "add `profile:` or `points:`"),
        ("unit: 126", "unit: 300", 11, "255"),
        ("unit: 126", "slave: 1", 11, "choose from host, serial, framing, port, unit"),
        ("modbus: {host: 127.0.0.1, port: 1503}", "modbuss: {host: 127.0.0.1}", 16, "did you mean modbus?"),
        ("modbus: {host: 127.0.0.1, port: 1503}", "modbus: 127.0.0.1", 16, "key: value"),
        ("Europe/Zurich", "Europe/Zürich", 4, "did you mean Europe/Zurich?"),
        ("house-1", "house/#", 3, "not allowed"),
        ("ch-ne7", "ch-ne", 5, "did you mean ch-ne7?"),
        ("version: 1", "version: 2", 1, "reads version 1"),
        ("version: 1\n", "", 1, "add the line `version: 1`"),
        ("mqtt:", "mqqt:", 6, "did you mean mqtt?"),
        ("{host: 127.0.0.1, port: 1883}", "{host: broker.example}", 6, "`insecure: true`"),
        ("{host: 127.0.0.1, port: 1883}", "{hostt: x}", 6, "did you mean host?"),
        ("{host: 127.0.0.1, port: 1883}", "{tls: {ca: nope.pem}}", 6, "there is no file"),
        ("{host: 127.0.0.1, port: 1883}", "{embedded: true, host: 0.0.0.0}", 6, "loopback only"),
        ("scale: 0.1", "scale: 0,1", 23, "decimal point"),
        ("temperature.Temperature", "temperature.Temp", 23, "did you mean temperature.Temperature?"),
        ("temperature.Temperature", "sg_ready.SGReadyOpModeCmd", 23, "add `values:`"),
        ("  keller:", "  roof:", 13, "appears twice; first on line 8"),
        ("    peak_w", "\tpeak_w", 12, "not tabs"),
        ("    peak_w", "   peak_w", 12, "indentation"),
        ("10000", "!!python/object/apply:int [1]", 12, "tags are not supported"),
        ("devices:", "actors: {dso: {functions: [voltvar]}}\ndevices:", 7, "did you mean volt_var?"),
        ("devices:", "grid_phases: {red: {import_limit: 1}}\ndevices:", 7, "did you mean import_limit_w?"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_the_likely_fix(tmp_path, old, new, line, said):
    with pytest.raises(BadInput) as error:
        load(tmp_path, SITE.replace(old, new))
    assert re.search(rf"site.yaml:{line}: .*{re.escape(said)}", str(error.value).splitlines()[0])


def test_all_mistakes_are_named_at_once(tmp_path):
    with pytest.raises(BadInput) as error:
        load(tmp_path, SITE.replace("peak_w", "x").replace("0.95", "2").replace("timezone", "zone"))
    assert re.findall(r"site.yaml:(\d+)", str(error.value)) == ["4", "12", "17"]


def test_a_code_page_in_a_value_is_not_guessed(tmp_path):
    with pytest.raises(BadInput, match=r"site.yaml:3: is not UTF-8"):
        load(tmp_path, SITE.replace("house-1", "häuschen").encode("cp1252"))


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{f'*a{n - 1}, ' * 8}]\n" for n in range(1, 12)
)
MERGES = "a0: &a0 {x: 1}\n" + "".join(f"a{n}: &a{n} {{<<: [{f'*a{n - 1}, ' * 8}]}}\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (BOMB, "more than 50000 values"),
        (MERGES, "50000|merged"),
        ("a: &a [*a]", "levels"),
        ("a: &a {<<: *a}", "merged"),
        ("[" * 100_000, "nests deeper"),
        ("- " * 5000, "nests deeper"),
        ("#" * 300_000, "larger than"),
        ("a: " + "9" * 5000, "a number may have 100 characters"),
        ("", "empty"),
        ("\x01\x02", "control character"),
    ],
    ids=range(10),
)
def test_input_past_the_limits_is_refused(tmp_path, content, said):
    with pytest.raises(BadInput, match=said):
        load(tmp_path, content)


def test_a_file_that_only_describes_devices_is_valid_but_cannot_run(tmp_path):
    config = load(tmp_path, "version: 1\nsite: {id: 7}\ndevices:\n  roof: {role: pv, peak_w: 5000}\n")
    assert config.site.id == "7"
    with pytest.raises(BadInput, match=r"site.yaml:4: devices.roof: has no connection"):
        load_runnable_site(tmp_path / "site.yaml")


def test_a_battery_at_an_inverters_address_is_behind_it(tmp_path):
    assert load(tmp_path, SITE.replace("port: 1503", "port: 1502, unit: 126")).site.hybrids == {
        "keller": "roof"
    }


def test_secrets_come_from_outside_and_are_never_shown(tmp_path, monkeypatch):
    with pytest.raises(BadInput, match="VARIABLE") as error:
        load(tmp_path, SITE.replace("port: 1883", "username: u, password: hunter2"))
    assert "hunter2" not in str(error.value)
    config = load(tmp_path, SITE.replace("port: 1883", 'username: u, password: "${CEM_TEST_SECRET}"'))
    assert "CEM_TEST_SECRET is not set" in config.obstacles_to_running()[0]
    monkeypatch.setenv("CEM_TEST_SECRET", "hunter2")
    assert reveal(config.upstreams["mqtt"].password) == "hunter2" and "hunter2" not in repr(config)
    (tmp_path / "secret").write_text("from a file\n")
    config = load(tmp_path, SITE.replace("port: 1883", 'username: u, password: "${file:secret}"'))
    assert reveal(config.upstreams["mqtt"].password) == "from a file"


@pytest.mark.parametrize(
    ("old", "new", "valid"),
    [
        ("", "", True),
        ("{host: 127.0.0.1, port: 1883}", "embedded", True),
        ("peak_w", "peek_w", False),
        ("peak_w", "capacity_wh", False),
        ("0.95", "1.5", False),
        ("unit: 126", "unit: 300", False),
        ("int16", "int17", False),
    ],
)
def test_the_json_schema_judges_like_the_loader(tmp_path, old, new, valid):
    (tmp_path / "site.yaml").write_text(SITE.replace(old, new))
    schema = json.loads(json.dumps(json_schema("site")))
    jsonschema.Draft202012Validator.check_schema(schema)
    assert jsonschema.Draft202012Validator(schema).is_valid(load_yaml(tmp_path / "site.yaml").data) == valid


@settings(max_examples=150)
@given(st.data())
def test_a_mangled_file_loads_or_names_its_line(tmp_path_factory, data):
    pieces = re.split(r"([\w.-]+)", SITE)
    junk = st.sampled_from(
        ["", "[]", "{}", "null", "-1", "1e999", "*x", "&x", ": ", "\n", "? [a]", "a/../\\0", "~", '"\\0"']
    )
    for _ in range(data.draw(st.integers(1, 2))):
        pieces[data.draw(st.integers(0, len(pieces) - 1))] = data.draw(junk)
    try:
        assert load(tmp_path_factory.getbasetemp(), "".join(pieces)).site.id
    except BadInput as error:
        assert re.search(r"site.yaml:\d+:", str(error))  # noqa: PT017


def numbers_in(schema, place=""):
    if isinstance(schema, dict) and schema.get("type") in ("number", "integer") and "const" not in schema:
        yield place, schema
    inner = (
        schema.items() if isinstance(schema, dict) else enumerate(schema) if isinstance(schema, list) else ()
    )
    for key, value in inner:
        yield from numbers_in(value, f"{place}/{key}")


def test_every_number_of_a_site_and_its_roles_has_a_range():
    schemas = [model.model_json_schema() for model in (SiteFile, Presets, Wiring, *ROLES.values())]
    endless = [
        place
        for place, number in numbers_in(schemas)
        if not ("enum" in number or ("maximum" in number and "minimum" in number))
    ]
    # These two are checked after they have been respelt.
    assert {place.split("/properties/")[-1].split("/")[0] for place in endless} == {"months", "cop"}


@pytest.mark.parametrize("key", ["min_run_min: 1e300", "power_w: 1e15", "cop: [[1e300, 3]]"])
def test_an_absurd_number_is_refused_with_its_line(tmp_path, key):
    with pytest.raises(BadInput, match=r":24: .*should be less than or equal to"):
        load(tmp_path, f"{SITE}    {key}\n")


def test_a_broken_profile_is_read_and_named_once(tmp_path, monkeypatch):
    (tmp_path / "bad.yaml").write_text("version: 1\nkind: device\n")
    monkeypatch.setattr("cem.config.device_profile.load_yaml", reader := Mock(wraps=load_yaml))
    devices = f"  a: {{role: pv, profile: bad.yaml}}\n  b: {{role: pv, profile: ../{tmp_path.name}/bad.yaml}}"
    with pytest.raises(BadInput, match=r"\A.*bad.yaml:1: add `protocol:`.*\Z"):
        load(tmp_path, f"version: 1\nsite: {{id: a}}\ndevices:\n{devices}")
    assert reader.call_count == 1
