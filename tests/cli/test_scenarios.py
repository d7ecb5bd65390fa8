import json

import pytest
from pytest import approx

from cem.cli.main import main


@pytest.fixture
def cem(tmp_path, capsys):
    rows = "".join(f"2026-06-01T{hour:02}:00Z,0,500,1000\n" for hour in range(8, 12))
    (tmp_path / "roof.csv").write_text("time,p0_w,p50_w,p100_w\n" + rows)

    def run(*options, members=None, **more):
        members = members or {"roof": {"forecast": "roof.csv"}, "chp": {"power_w": 2000}}
        (tmp_path / "pool.yaml").write_text(json.dumps({"version": 1, "members": members, **more}))
        status = main(["scenarios", str(tmp_path / "pool.yaml"), *map(str, options)])
        return status, "".join(capsys.readouterr())

    return run


def test_longer_products_are_smaller_unless_errors_never_fade(cem):
    def first_w(*options):
        products = json.loads(cem("--json", "--reliability", 0.8, *options)[1])["products"]
        assert [len(rows) for rows in products.values()] == [16, 4, 1]
        return [rows[0]["power_w"] - 2000 for rows in products.values()]

    quarter_w, hour_w, block_w = first_w()
    assert quarter_w == approx(200, abs=12)
    assert first_w("--memory", "0,5")[2] < block_w < hour_w < quarter_w
    assert first_w("--memory", 1000)[2] == approx(200, abs=25)
    assert first_w() == [quarter_w, hour_w, block_w] != first_w("--seed", 1)


def test_the_table_and_the_tree(cem, tmp_path):
    status, text = cem("--tree", tmp_path / "tree.json", "--keep", 4)
    assert status == 0
    assert text.splitlines()[1].startswith("2026-06-01 08:00 UTC")
    tree = json.loads((tmp_path / "tree.json").read_text())
    assert sum(scenario["probability"] for scenario in tree["scenarios"]) == approx(1)
    assert [node["start"][11:13] for node in tree["nodes"]] == ["08", *["09"] * 2, *["10"] * 3, *["11"] * 4]


def test_what_cannot_be_done_says_why(cem, tmp_path):
    many = {f"roof-{n}": {"forecast": "roof.csv"} for n in range(200)}
    (tmp_path / "errors.csv").write_text("a,b\n" + "".join(f"{n},{n % 7}\n" for n in range(40)))
    measured = {
        "members": {name: {"forecast": "roof.csv", "weather": "w"} for name in "ab"},
        "weathers": {"w": {"errors": "errors.csv"}},
    }
    for (status, text), cause in [
        (cem(members={"chp": {"power_w": 2000}}), "need a member with a `forecast`"),
        (cem("--reliability", 0.9999, members=many), "too many"),
        (cem("--tree", tmp_path / "roof.csv"), "is an input"),
        (cem("--tree", tmp_path / "errors.csv", **measured), "is an input"),
    ]:
        assert status == 2
        assert cause in text
