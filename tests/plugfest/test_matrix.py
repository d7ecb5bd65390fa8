import json

import pytest

from cem.cli.main import main
from plugfest.reports.result import MAX_BYTES
from tests.plugfest.results import CURVE, case, result
from tests.reports.documents import parsed, text


@pytest.fixture
def matrix(tmp_path, capsys):
    def run(*documents, flags=("--json",), encoding="utf-8"):
        paths = [tmp_path / f"{number}.json" for number in range(len(documents))]
        for path, document in zip(paths, documents, strict=True):
            path.write_text(document if isinstance(document, str) else json.dumps(document), encoding)
        status, (out, err) = main(["matrix", *map(str, paths), *flags]), capsys.readouterr()
        assert status == (2 if err else 0)
        return err or (json.loads(out)["configurations"] if "--json" in flags else out)

    return run


def test_runs_of_one_configuration_merge_and_no_pass_hides_a_failure(matrix):
    first = result(case("a", "fail", level=3), case("b", "inconclusive"), level=2)
    second = result(case("a", level=3), case("b"), case("c", "inconclusive"), hour=11, level=4)
    [merged] = matrix(second, first, first)
    assert merged["verdicts"] == {"a": "fail", "b": "pass", "c": "inconclusive"}
    assert merged["level"] == 2 and merged["runs"] == [first["started"], second["started"]]


@pytest.mark.parametrize(
    ("one", "other"),
    [({}, {"version": "1.3"}), ({}, {"simulated": True}), ({"version": None}, {"version": None})],
)
def test_other_or_unknown_hardware_is_another_configuration(matrix, one, other):
    merged = matrix(result(case("a"), **one), result(case("b"), hour=11, **other))
    assert [column["verdicts"] for column in merged] == [{"a": "pass"}, {"b": "pass"}]


def test_table_and_page_show_what_was_not_run_and_keep_text_as_text(matrix, tmp_path):
    runs = result(case("a")), result(case("b", "fail"), hour=11, model="<b>\x1b[2J", simulated=True)
    shown = matrix(*runs, flags=("--html", str(tmp_path / "m.html")))
    assert "a     pass     not run\nb     not run  fail" in shown and "\x1b" not in shown
    page = parsed((tmp_path / "m.html").read_text())
    for words in ("A title Passed Not run", "no certificate", "No hardware was tested", "Acme <b>"):
        assert words in text(page)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_from_windows(matrix, encoding):
    document = json.dumps(result(model="Z\xfcrich"), ensure_ascii=False)
    assert matrix(document, encoding=encoding)[0]["target"]["products"][0]["model"] == "Z\xfcrich"


BAD = {
    "0.json:2: is not JSON": "{\n,",
    "nests deeper": "[" * 100_000,
    "is not a result": "[]",
    "larger than the limit": " " * (MAX_BYTES + 1),
    "has version 2": result() | {"version": 2},
    "cases.0.verdict: Input should be 'pass'": result(case("a", "fine")),
    "cases.0.curves.0: x, expected": result(case("a", curves=[CURVE | {"x": [1]}])),
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_file_is_named(matrix, message):
    assert message in matrix(BAD[message])


def test_the_page_never_replaces_a_result(matrix, tmp_path):
    assert "0.json" in matrix(result(), flags=("--html", str(tmp_path / "0.json")))
    assert json.loads((tmp_path / "0.json").read_text()) == result()
