import base64
import csv
import hashlib
import io
import sys
import zipfile
from argparse import Namespace
from itertools import product
from xml.sax.saxutils import quoteattr

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.knx import export
from adapters.knx.draft import draft
from adapters.knx.export import read_export
from cem.cli.main import main
from cem.config.device_profile import load_device_profile
from cem.errors import BadInput

ADDRESSES = [
    ("1/2/1", "SG-Ready 1", "DPST-1-1"),
    ("1/2/2", "SG-Ready 1 Rückmeldung", "DPST-1-11"),
    ("1/2/3", "SG-Ready 2", "DPST-1-1"),
    ("1/2/4", "SG-Ready 2 Status", "DPT-1"),
    ("1/2/5", 'Speicher; oben, "B1"', "DPST-9-1"),
    ("1/2/6", "Solltemperatur", "DPST-9-1"),
    ("1/2/7", "Leistung", "DPST-9-24"),
    ("1/2/8", "Licht [Keller", "DPST-1-1"),
    ("1/2/9", "Reserve", ""),
]
BOUND = {
    "sg_ready.SGReadyInp1isON": ("1/2/1", "1/2/2", "1.001"),
    "sg_ready.SGReadyInp2isON": ("1/2/3", "1/2/4", "1.001"),
    "temperature.Temperature": (None, "1/2/5", "9.001"),
    "metering.ActivePower": (None, "1/2/7", "9.024"),
}


def as_csv(addresses=ADDRESSES, layout="3/1", separator=";", header=True):
    text = io.StringIO()
    writer, levels = csv.writer(text, delimiter=separator, quoting=csv.QUOTE_ALL), ["Main", "Middle", "Sub"]
    split_name, split_address = (part == "3" for part in layout.split("/"))
    if header:
        first = (levels if split_name else ["Group name"]) + (levels if split_address else ["Address"])
        writer.writerow([*first, "Central", "Unfiltered", "Description", "DatapointType", "Security"])
    for address, name, dpt in [("1/-/-", "Heizung", ""), ("1/2/-", "Wärmepumpe", ""), *addresses]:
        names = (
            [name if level == 2 - address.count("-") else "" for level in range(3)] if split_name else [name]
        )
        numbers = address.replace("-", "").split("/") if split_address else [address]
        writer.writerow([*names, *numbers, "", "", "", dpt, "Auto"])
    return text.getvalue()


def as_xml(addresses=ADDRESSES):
    rows = [f'<GroupAddress Name={quoteattr(n)} Address="{a}" DPTs="{d}" />\n' for a, n, d in addresses]
    return (
        '<?xml version="1.0" encoding="utf-8" standalone="yes"?>\n'
        '<GroupAddress-Export xmlns="http://knx.org/xml/ga-export/01">\n'
        f'<GroupRange Name="Heizung">\n<GroupRange Name="Wärmepumpe">\n{"".join(rows)}'
        "</GroupRange>\n</GroupRange>\n</GroupAddress-Export>\n"
    )


def saved(folder, text, encoding="utf-8", name="export.csv"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def drafted(path, **options):
    text = draft(Namespace(**{"file": path, "only": [], "encoding": None, "password": None} | options))
    bindings = load_device_profile(saved(path.parent, text, name="draft.yaml")).bindings
    return text, {name: (b.wire.write, b.wire.state, b.wire.dpt) for name, b in bindings.items()}


def test_the_command_prints_a_profile_that_passes_the_check(tmp_path, capsys):
    path = saved(tmp_path, as_xml(), name="export.xml")
    assert main(["draft", "knx", str(path)]) == 0
    text = capsys.readouterr().out
    assert main(["check", str(saved(tmp_path, text, name="printed.yaml"))]) == 0
    assert drafted(path)[1] == BOUND
    assert all(address in text for address, _, _ in ADDRESSES)


@pytest.mark.parametrize("layout", ["1/1", "3/1", "1/3", "3/3"])
def test_every_csv_form_gives_the_same_as_the_xml(tmp_path, layout):
    expected = read_export(saved(tmp_path, as_xml()))
    assert len(expected) == len(ADDRESSES) and expected[0].title == "Heizung / Wärmepumpe / SG-Ready 1"
    encodings = ("utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be")
    for separator, header, encoding in product(";,\t", (True, False), encodings):
        assert (
            read_export(saved(tmp_path, as_csv(ADDRESSES, layout, separator, header), encoding)) == expected
        )


@pytest.mark.parametrize(
    "text",
    [
        "Heizung;1/-;;;;\nSpeicher;1/517;;;;DPST-9-1\n",
        "Speicher;1;;517;;;;DPST-9-1\n",
        "Speicher;2565;;;;DPST-9-1\n",
        "Security,DatapointType,Address,Sub,Middle,Main\nAuto,DPST-9-1,1/2/5,Speicher,,\n",
        "sep=;\nHaus Meier\n\nAddress;DPT;Name\n1/2/5;9.001;Speicher\n;;\n",
        '<Export><GroupAddress Name="Speicher" Address="2565" DPTs="DPT-9,DPST-9-1"/></Export>',
    ],
)
def test_other_address_styles_and_edited_files(tmp_path, text):
    (found,) = read_export(saved(tmp_path, text))
    assert (found.address, found.name, found.dpt) == ("1/2/5", "Speicher", "9.001")


def test_another_code_page_can_be_named(tmp_path):
    path = saved(tmp_path, "Ohřívač;1/2/5;;;;DPST-9-1\n", "cp1250")
    assert "Ohřívač" in drafted(path, encoding="cp1250")[0]


def test_one_stray_byte_does_not_garble_the_other_names(tmp_path):
    path = saved(tmp_path, as_csv())
    path.write_bytes(path.read_bytes().replace(b"Reserve", b"Res\xe9rve"))
    assert drafted(path)[1] == BOUND


def test_a_choice_is_left_to_the_user_and_only_narrows_it(tmp_path):
    boiler = [
        ("3/0/1", "Boiler schalten", "DPST-1-1"),
        ("3/1/1", "Boiler Status", "DPST-1-1"),
        ("3/2/1", "Boiler Temperatur", "DPST-9-1"),
        ("3/2/2", "Boiler Strom L2", "DPST-7-12"),
    ]
    path = saved(tmp_path, as_csv(ADDRESSES + boiler))
    text, bound = drafted(path)
    assert "temperature.Temperature" not in bound and "Choose one of 2" in text
    assert drafted(path, only=["1/2"])[1] == BOUND
    assert drafted(path, only=["boiler"])[1] == {
        "load.On": ("3/0/1", "3/1/1", "1.001"),
        "temperature.Temperature": (None, "3/2/1", "9.001"),
        "metering.CurrentL2": (None, "3/2/2", "7.012"),
    }
    assert drafted(path, only=["1/2/1", "licht"])[1] == {}
    with pytest.raises(BadInput, match="no group address matches 9"):
        drafted(path, only=["9"])


def test_a_large_project_still_gives_a_profile_that_loads(tmp_path):
    lights = [(str(raw), f"Licht [{raw} " + "ü" * 80, "DPST-1-1") for raw in range(4096, 7096)]
    text, bound = drafted(saved(tmp_path, as_xml(ADDRESSES + lights)))
    assert bound == BOUND and "more; narrow the draft" in text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", ":1: holds no group address"),
        ("time,load_w\n1,200\n", ":1: holds no group address"),
        (as_csv().replace("1/2/3", "01.02.2003"), ":6: '01.02.2003' is not a group address"),
        (as_csv().replace("1/2/3", "37653"), ":6: '37653' is not a group address"),
        (as_csv().replace("1/2/3", "1/9/3"), ":6: '1/9/3' is not a group address"),
        (as_csv().replace('"Leistung"', '"Leistung'), ":10: is not valid CSV"),
        (as_xml().replace("1/2/3", "x"), ":7: 'x' is not a group address"),
        (as_xml()[:-30], ":15: is not valid XML"),
        ('\n<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', ":2: declares entities"),
        ("<a>" * 30, ":1: nests deeper"),
        ("PK\3\4", ": is an archive or a workbook"),
    ],
    ids=lambda text: text[:25],
)
def test_a_bad_export_is_named_with_its_line(tmp_path, capsys, text, message):
    assert main(["draft", "knx", str(saved(tmp_path, text))]) == 2
    assert f"export.csv{message}" in capsys.readouterr().err


def test_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(export, "MAX_EXPORT_BYTES", 100)
    with pytest.raises(BadInput, match="larger than the limit"):
        read_export(saved(tmp_path, as_csv()))


def as_project(folder, password=None):
    rows = "".join(
        f'<GroupAddress Id="P-1-0_GA-{n}" Address="{2561 + n}" Name={quoteattr(name)} DatapointType="{dpt}"/>'
        for n, (_, name, dpt) in enumerate(ADDRESSES)
    )
    knx = '<?xml version="1.0"?>\n<KNX xmlns="http://knx.org/xml/project/21">{}</KNX>'.format
    files = {
        "project.xml": knx(
            '<Project Id="P-1"><ProjectInformation GroupAddressStyle="ThreeLevel"/></Project>'
        ),
        "0.xml": knx(
            "<Project><Installations><Installation><GroupAddresses><GroupRanges>"
            '<GroupRange Name="Heizung" RangeStart="2048" RangeEnd="4095">'
            f'<GroupRange Name="Wärmepumpe" RangeStart="2560" RangeEnd="2815">{rows}</GroupRange>'
            "</GroupRange></GroupRanges></GroupAddresses></Installation></Installations></Project>"
        ),
    }
    with zipfile.ZipFile(folder / "house.knxproj", "w") as project:
        project.writestr("P-1.signature", "")
        project.writestr("knx_master.xml", knx("<MasterData/>"))
        if password:
            project.writestr("P-1.zip", locked(files, password))
        else:
            for name, text in files.items():
                project.writestr(f"P-1/{name}", text)
    return folder / "house.knxproj"


def locked(files, password):
    pyzipper, data = pytest.importorskip("pyzipper"), io.BytesIO()
    key = hashlib.pbkdf2_hmac("sha256", password.encode("utf-16-le"), b"21.project.ets.knx.org", 65536, 32)
    with pyzipper.AESZipFile(data, "w", encryption=pyzipper.WZ_AES) as archive:
        archive.setpassword(base64.b64encode(key))
        for name, text in files.items():
            archive.writestr(name, text)
    return data.getvalue()


def test_a_whole_project(tmp_path):
    pytest.importorskip("xknxproject")
    assert read_export(as_project(tmp_path)) == read_export(saved(tmp_path, as_xml()))
    with pytest.raises(BadInput, match="not a readable ETS project"):
        read_export(saved(tmp_path, "damaged", name="other.knxproj"))


def test_a_project_with_a_password(tmp_path, monkeypatch):
    pytest.importorskip("xknxproject")
    path = as_project(tmp_path, "hunter2")
    monkeypatch.setenv("ETS", "hunter2")
    assert drafted(path, password="${ETS}")[1] == BOUND
    for password, message in ((None, "needs its password"), ("hunter2", "secrets stay off")):
        with pytest.raises(BadInput, match=message):
            drafted(path, password=password)


def test_a_project_without_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "xknxproject", None)
    with pytest.raises(BadInput, match=r"install sgr-cem\[ets\]"):
        read_export(as_project(tmp_path))


NAMES = st.text(max_size=12) | st.sampled_from(
    ["SG-Ready 1", "SG Ready 2", "SG-Ready", "Boiler", "Status", "L3"]
)
TYPES = st.sampled_from(
    ["", "DPT-1", "DPST-1-1", "DPST-1-999", "DPST-5-10", "DPST-9-1", "DPST-14-56", "DPT-999"]
)


@settings(max_examples=30)
@given(st.lists(st.tuples(NAMES, TYPES), min_size=1, max_size=8))
def test_any_names_and_types_give_a_profile_that_loads(tmp_path, rows):
    addresses = [(f"1/2/{n}", name, dpt) for n, (name, dpt) in enumerate(rows)]
    text, _ = drafted(saved(tmp_path, as_csv(addresses)))
    assert all(address in text for address, _, _ in addresses)


@given(st.sampled_from([as_csv(), as_xml()]), st.integers(0, 800), st.integers(0, 9), st.binary(max_size=4))
def test_a_damaged_export_is_read_or_refused(tmp_path, text, at, cut, junk):
    path, data = tmp_path / "export", text.encode()
    path.write_bytes(data[:at] + junk + data[at + cut :])
    try:
        result = read_export(path)[0].address
    except BadInput as error:
        result = str(error)
    assert result.startswith(f"{path}:") or result.count("/") == 2
