"""What the campaign has found, and the limits that its large bombs have led to."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.sunspec.definitions import MAX_LENGTH, layout
from cem.config.document import load_yaml
from cem.config.json_text import excess
from cem.config.text import read_export
from cem.config.validate import MAX_PROBLEMS, Problems
from cem.errors import BadInput
from cem.model.request import Rejected
from cem.runtime.parsing import decode
from tests.faults.fuzz import samples
from tests.faults.fuzz.bombs import BOMBS, HEADER, LAUGHS, PUNYCODE, ROWS, padded, wide
from tests.faults.fuzz.targets import GUARDED, TARGETS

FUNCTION = "version: 1\nkind: function\nname: f\npoints: {a1: {type: number, instances: 4}}"
ADDRESSES = "<a>" + '<GroupAddress Address="1/2/3"/>' * 4 + "</a>"


def refusal(folder, name, content):
    target = (TARGETS | GUARDED)[name]
    path = folder / f"input{target.suffix}"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(target.error) as caught:
        target.parse(path)
    return str(caught.value)


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("site", 'a: "\\UFFFFFFFF"', ":1: is not YAML"),
        ("site", 'version: 1\ndata_dir: "a\\0"', ":2: holds a null character"),
        ("pool", 'version: 1\nmembers: {"\\ud800": {}}', ":2: holds an escape that is only half"),
        ("request", '{"id": "\\ud800"}', "half a character"),
        ("result", '{"cases": [], "\\udfff": 1}', "half a character"),
        ("series", wide(2000), ":1: has more than 2000 columns"),
        ("series", HEADER + ROWS + "a," * 70_000, ":4: a quotation mark is not closed, or this is not CSV"),
        ("series", HEADER + ROWS + "\n , \n\n2026-01-01 00:30,x", "input.csv:7: "),
        ("eid", PUNYCODE, "the encoding punycode is unknown"),
        ("ets-xml", PUNYCODE.encode() + b"\xe4", "there is no encoding punycode"),
        ("ets-xml", f'<a>\n<b c="{"x" * 130_000}"/></a>', ":2: has an element of more than"),
        ("keyring", LAUGHS.encode("utf-16"), "has a DOCTYPE"),
        ("keyring", '<?xml version="1.0" encoding="none"?><a/>', "is not a keyring"),
    ],
    ids=range(13),
)
def test_the_message_names_the_cause(tmp_path, name, content, said):
    assert said in refusal(tmp_path, name, content)


@pytest.mark.parametrize(
    ("name", "limit", "content", "said"),
    [
        ("site", "cem.config.yaml_nodes.MAX_VALUES", "[1, 2, 3, 4, ", "has more than 3 values"),
        ("function-profile", "cem.config.functions.MAX_POINTS", FUNCTION, "may have 3 points"),
        ("series", "cem.config.series.table.MAX_LINES", HEADER + ROWS + "\n", "more than 3 lines"),
        (
            "series",
            "cem.config.series.records.MAX_REMARKS",
            HEADER + ROWS + "x\n" * 4,
            ":7: more than 3 rows",
        ),
        (
            "power-curve",
            "cem.config.series.curve_file.MAX_ROWS",
            "wind_ms,power_w" + "\nx" * 4,
            "have 3 rows",
        ),
        ("series", "cem.config.series.table.MAX_ABSENT", wide(2) + ROWS, ":3: the rows lack more than 3"),
        ("errors", "cem.config.pool.rows.MAX_REMARKS", "a,b,c\nx\nx\n", "more than 3 cells"),
        ("price-feed", "adapters.feeds.swiss.MAX_ROWS", "[0, 0, 0, 0]", "more than 3 entries"),
        ("price-file", "adapters.feeds.prices.MAX_FILE_VALUES", "[0, 0, 0, 0]", "more than 3 values"),
        ("result", "plugfest.reports.result.MAX_VALUES", "[[]]", "more than 1 lists and objects"),
        ("ets-xml", "adapters.knx.export.MAX_ADDRESSES", ADDRESSES, "more than 3 group addresses"),
        ("ets-xml", "adapters.knx.export.MAX_PARTS", ADDRESSES, "more than 3 elements and attributes"),
    ],
    ids=range(12),
)
def test_a_limit_that_is_lowered_to_3(tmp_path, monkeypatch, name, limit, content, said):
    monkeypatch.setattr(limit, 3)
    assert said in refusal(tmp_path, name, content)


def test_the_archive_inside_a_project_is_measured_too(tmp_path):
    pytest.importorskip("xknxproject")
    assert "is too large" in refusal(tmp_path, "ets-project", BOMBS["ets-project: zip in a zip"]())


def test_a_project_within_its_sizes_is_stopped_at_the_cap_of_memory(tmp_path, monkeypatch):
    pytest.importorskip("xknxproject")
    monkeypatch.setattr("adapters.knx.project.MAX_MEMORY_MIB", 100)
    assert "takes more than 100 MiB" in refusal(tmp_path, "ets-project", padded("<a>" * 1_000_000))


def test_checking_stops_once_there_are_as_many_problems_as_are_shown():
    problems = Problems()

    def check(number):
        with problems.collecting():
            raise BadInput(f"problem {number}")

    for number in range(MAX_PROBLEMS - 1):
        check(number)
    with pytest.raises(BadInput, match="problem 0"):
        check(MAX_PROBLEMS)


def test_two_escapes_make_one_character(tmp_path):
    (path := tmp_path / "a.yaml").write_text(text := json.dumps({"id": "\U0001f50c"}))
    assert load_yaml(path).data == decode(text.encode()) == {"id": "\U0001f50c"}


def test_an_anchor_may_be_used_again_without_a_warning_that_quotes_its_line(tmp_path, recwarn):
    (path := tmp_path / "a.yaml").write_text("a: &x secret\nb: &x 2\nc: *x")
    assert load_yaml(path).data["c"] == 2 and not recwarn


def test_the_longest_schedule_is_within_the_limit_of_values():
    stretch = {"start": 1_800_000_000, "end": 1_800_000_900, "value": 1}
    assert decode(json.dumps({"issued_at": samples.NOW, "points": {"Buy": [stretch] * 1000}}).encode())
    with pytest.raises(Rejected, match="more than 6000 values"):
        decode(json.dumps({"points": [0] * 6000}).encode())


def test_a_sunspec_model_is_laid_out_only_as_far_as_the_limit():
    assert MAX_LENGTH - 10 < max(field.offset for field in layout(160, 25_000).values()) < MAX_LENGTH + 2


TEXT = st.text('[]{}"\\a', max_size=4)


@settings(max_examples=40)
@given(st.recursive(TEXT, lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner), max_leaves=6))
def test_brackets_in_strings_do_not_count_as_nesting(document):
    def depth(value):
        inner = value.values() if isinstance(value, dict) else value
        return 0 if isinstance(value, str) else 1 + max(map(depth, inner), default=0)

    text = json.dumps([document])
    assert excess(text, depth([document]), 1000) is None and excess(text, depth(document), 1000)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_file_is_decoded_alike_wherever_its_pieces_end(tmp_path, monkeypatch, encoding):
    (path := tmp_path / "a.csv").write_bytes("a\r\n\U0001f600\x1a\x1ab\r\x1a\x1a".encode(encoding))
    for size in (1, 2, 3, 100):
        monkeypatch.setattr("cem.config.text._PIECE", size)
        assert read_export(path, 100) == "a\n\U0001f600\x1a\x1ab\n"
