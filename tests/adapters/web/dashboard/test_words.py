"""The page has words for what it and the control step can say."""

import re

from plugfest.demo.script import ASKS
from tests.support.files import ROOT

STATIC = ROOT / "adapters/web/dashboard/static"
SAME_EVERYWHERE = {"SunSpec", "Modbus"}
TEXT = r'"((?:[^"\\\n])+)"'
GERMAN = dict(re.findall(rf"{TEXT}:\s+{TEXT}", (STATIC / "german.js").read_text()))
PHRASES = (STATIC / "phrases.js").read_text()
REASONS = dict(re.findall(rf'  "?([^"\n]+)"?: {TEXT},', PHRASES.split("const REASONS")[1].split("};")[0]))


def english():
    """Whatever is handed to `t`, and every text that begins like a word with a capital."""
    code = "".join(path.read_text() for path in STATIC.glob("*.js") if path.name != "german.js")
    shown = {*re.findall(rf"\bt\({TEXT}", code), *re.findall(r'(?<=[ (\[])"([A-Z][a-z][^"]*)"', code)}
    return (shown - SAME_EVERYWHERE) | {*REASONS.values(), *(ask.story for ask in ASKS.values())}


def test_german_has_every_text_and_no_other():
    assert GERMAN.keys() == english()


def test_translations_keep_their_gaps():
    for text, german in GERMAN.items():
        assert set(re.findall(r"{\w+}", text)) == set(re.findall(r"{\w+}", german)), text


def test_every_cause_is_worded():
    code = "".join(path.read_text() for path in (ROOT / "cem/control").rglob("*.py"))
    causes = set(re.findall(rf"Cause\({TEXT}", code))
    assert len(causes) > 15 and causes <= REASONS.keys()
