"""The short form of `python -m tests.faults.fuzz`."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest

from tests.faults.fuzz.bombs import SMALL
from tests.faults.fuzz.campaign import attempt, fuzz
from tests.faults.fuzz.sweep import sweep
from tests.faults.fuzz.targets import TARGETS
from tests.support.files import ROOT

# It is within every limit, and need only be cheap.
HARMLESS = "ets-xml: long group name"
OWN = [name for name in TARGETS if name != "official-eid"]


@pytest.mark.parametrize("name", OWN)
def test_a_parser_takes_a_changed_sample_or_raises_its_own_error(tmp_path, name):
    target = TARGETS[name]
    (path := tmp_path / f"sample{target.suffix}").write_bytes(target.samples(tmp_path)[0])
    assert attempt(target, path) == "taken"
    tally = fuzz(name, 12, tmp_path)
    assert tally.findings == {} and tally.outcomes.total() == 12


def test_odd_values_under_the_keys_of_a_profile(tmp_path):
    tally = sweep("device-profile", tmp_path, stride=127)
    assert tally.findings == {} and tally.outcomes["taken"] and tally.outcomes["refused"]


def test_the_campaign_finds_a_careless_parser_and_keeps_the_input(tmp_path, monkeypatch):
    careless = replace(TARGETS["request"], parse=lambda path: json.loads(path.read_bytes()))
    monkeypatch.setitem(TARGETS, "request", careless)
    finding, path = next(iter(fuzz("request", 20, tmp_path).findings.items()))
    assert "Error" in finding and attempt(careless, path) == finding


@pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")
def test_bombs_are_refused_under_caps_of_memory_and_time():
    command = [sys.executable, "-m", "tests.faults.fuzz.cage", *SMALL]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    outcomes = {found["name"]: found["outcome"] for found in map(json.loads, printed.splitlines())}
    assert outcomes == {name: "taken" if name == HARMLESS else "refused" for name in SMALL}
