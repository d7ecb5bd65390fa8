import math

import pytest

from cem.config.document import load_yaml
from cem.errors import BadInput
from tests.support.files import ROOT


@pytest.fixture(params=[True, False], ids=["libyaml", "ruamel"])
def load(request, tmp_path, monkeypatch):
    if not request.param:
        monkeypatch.setattr("yaml.__with_libyaml__", False)

    def load(text):
        (tmp_path / "a.yaml").write_text(text)
        return load_yaml(tmp_path / "a.yaml")

    return load


def test_values_mean_what_they_do_in_yaml_1_2(load):
    meanings = {
        **{text: text for text in ("on", "no", "07:00", "2026-01-01", "1/2/3", "1.2.3")},
        **{"010": 10, "0x1F": 31, "0o17": 15, "-1_000": -1000, "1e3": 1000.0, "-.inf": -math.inf},
        **{"TRUE": True, "~": None, "": None, "'1'": "1", "!!str 1": "1", "[::1]": ["::1"]},
    }
    found = load("".join(f"- {text}\n" for text in meanings)).data
    assert repr(found) == repr(list(meanings.values()))


def test_a_pasted_line_separator_does_not_shift_the_lines(load):
    assert load("a: 1\u2028\nb: 2").lines["b",] == 2


def test_a_second_document_is_refused(load):
    with pytest.raises(BadInput, match=":2: a second document"):
        load("a: 1\n---\nb: 2")


def test_both_parsers_agree_on_the_examples(monkeypatch):
    paths = sorted((ROOT / "examples").glob("*.yaml"))
    quick = [load_yaml(path) for path in paths]
    monkeypatch.setattr("yaml.__with_libyaml__", False)
    assert quick and quick == [load_yaml(path) for path in paths]
