import asyncio
import re

import pytest
from bacpypes3.primitivedata import CharacterString, Real
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.bacnet.draft import profile
from adapters.bacnet.survey import Found
from cem.cli.main import main
from cem.config.device_profile import load_device_profile
from plugfest.sim.bacnet_device import READ_MULTIPLE, SUBSCRIBE, WRITE, BacnetDevice, Faults
from plugfest.sim.bacnet_objects import BacnetObject
from tests.support.bacnet import POWER, TEMPERATURE, Pump, free_udp_port
from tests.support.files import write_site


@pytest.fixture
def cem(capsys):
    async def run(*arguments):
        status = await asyncio.to_thread(main, list(map(str, arguments)))
        return status, "".join(capsys.readouterr())

    return run


def loaded(folder, text):
    (folder / "draft.yaml").write_text(text)
    return load_device_profile(folder / "draft.yaml")


async def test_a_draft_passes_the_check_and_its_suggestions_read_the_device(plant, cem, tmp_path):
    pump = await plant.serve(Pump(instance=77))
    pump.mode.slots = {8: 1, 10: 3}
    address = f"127.0.0.1:{pump.port}"
    status, text = await cem("draft", "bacnet", address, "--local", f"127.0.0.1/32:{free_udp_port()}")
    assert status == 0 and pump.asked[WRITE] == pump.asked[SUBSCRIBE] == 0
    assert '1="Off" 2="Normal"' in text and "priorities in use: 8 10" in text and "priority: 11}" in text
    (tmp_path / "draft.yaml").write_text(text)
    assert (await cem("check", tmp_path / "draft.yaml"))[0] == 0

    loaded(tmp_path, re.sub(f"# ({POWER}|{TEMPERATURE})", r"\1", text))
    site = write_site(
        tmp_path, {"d": {"role": "meter", "profile": "draft.yaml", "bacnet": {"address": address}}}
    )
    _, table = await cem("read", site, "d")
    assert "1200 W" in table and "47.3 °C" in table and "Plugfest" in table


@pytest.mark.parametrize("faults", [Faults(max_apdu=206), Faults(max_apdu=50, rejects={READ_MULTIPLE})])
async def test_a_list_too_long_for_one_frame(plant, cem, faults):
    device = await plant.serve(
        BacnetDevice((BacnetObject("analog-input", n) for n in range(60)), 1, (5, b"\7"))
    )
    device.faults = faults
    _, text = await cem("draft", "bacnet", f"127.0.0.1:{device.port}", "--network", 5, "--mac", 7)
    assert re.findall(r'"analog-input (\d+)"', text) == list(map(str, range(60)))


async def test_a_device_that_drops_a_long_list(plant, cem):
    device = await plant.serve(BacnetDevice(BacnetObject("binary-input", n) for n in range(30)))
    device.faults = Faults(max_apdu=128, drops_long_answers=True)
    _, text = await cem("draft", "bacnet", f"127.0.0.1:{device.port}", "--timeout", 0.3)
    assert text.count('{object: "binary-input,') == 30


async def test_a_device_that_does_not_tell_its_instance(plant, cem):
    pump = await plant.serve(Pump(instance=0))
    pump.faults.no_wildcard = True
    command = ("draft", "bacnet", f"127.0.0.1:{pump.port}")
    status, text = await cem(*command, "--timeout", 0.3)
    assert status == 1 and "--instance" in text
    status, text = await cem(*command, "--instance", 3)
    assert status == 1 and "device,3: unknown-object" in text
    status, text = await cem(*command, "--instance", 0, "--only", "CELSIUS")
    assert status == 0 and "analog-input,1" in text and "analog-input,2" not in text


async def test_a_silent_device_and_bad_arguments(plant, cem):
    pump = await plant.serve(Pump())
    pump.faults.silent, address = True, f"127.0.0.1:{pump.port}"
    assert await cem("draft", "bacnet", address, "--timeout", 0.1) == (
        1,
        f"{address} did not answer within 0.1 s\n",
    )
    for arguments, text in (([""], "address: should be an IPv4"), ([address, "--mac", 1], "go together")):
        status, error = await cem("draft", "bacnet", *arguments)
        assert status == 2 and text in error


def found(name, text):
    texts = ("object-name", "description", "state-text", "vendor-name", "model-name")
    return Found(name, dict.fromkeys(texts, (CharacterString(text),)) | {"present-value": (Real(1.0),)})


YAML_LIKE = st.sampled_from(
    ['"', "\\", "\n", "\r", "\x85", "\u2028", "\x1b[2J", "${HOME}", "#", "[" * 50, "{"]
)


@settings(max_examples=60)
@given(text=st.lists(YAML_LIKE | st.just("\npoints: {}\n") | st.text(max_size=5), max_size=6).map("".join))
def test_the_devices_text_stays_text(tmp_path, text):
    draft = profile(found("device,1", "Acme" + text), [found("multi-state-value,1", text)])
    assert {name.partition(".")[0] for name in loaded(tmp_path, draft).bindings} == {"nameplate"}
    assert len(draft.splitlines()) == 12 and draft.replace("\n", "").isprintable()


def test_a_draft_of_a_huge_device_still_loads(tmp_path):
    draft = profile(found("device,1", ""), [found(f"analog-input,{n}", "ü" * 200) for n in range(1000)])
    assert loaded(tmp_path, draft).protocol == "bacnet" and "more objects do not fit" in draft
