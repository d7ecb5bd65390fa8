"""What a release has stored opens whole in this one. The rule is in docs/stored-formats.md."""

import re
import zipfile

import pytest
from pytest import approx

from cem.runtime.archive import evidence
from cem.runtime.archive.reader import read_history
from cem.runtime.database import Database, read_journal
from cem.runtime.past_days import PastDays
from deploy.raspberrypi.admin import archive
from tests.formats.record import HOURS, START, WISHES, house_of, pool_of, record
from tests.formats.sample import SAMPLES, outline, unpack
from tests.support.bench import SWISS
from tests.support.files import ROOT
from tests.support.machine import FakeMachine
from tests.support.pool import indicator

each_sample = pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)


def after_an_update(clock, wall):
    clock.boot_id, clock.up, clock.offset = "later", 20, wall - 20


async def test_today_stores_what_the_newest_sample_holds(tmp_path):
    """Reading alone would not show a renamed field that has a default."""
    (tmp_path / "today").mkdir()
    await record(SAMPLES[-1], tmp_path / "today")
    unpack(SAMPLES[-1], tmp_path / "frozen")
    (fixed, growing), (fixed_today, growing_today) = outline(tmp_path / "frozen"), outline(tmp_path / "today")
    assert sorted(fixed - fixed_today) == [], "renamed or gone"
    assert sorted(growing - growing_today) == [], "renamed or gone"
    assert sorted(fixed_today - fixed) == [], "new"


def test_the_newest_sample_has_each_kind_of_record_that_the_manual_lists(tmp_path):
    unpack(SAMPLES[-1], tmp_path)
    stored = set()
    for path in tmp_path.rglob("cem.db"):
        stored |= (database := Database(path)).load().keys()
        database.close()
    table = (ROOT / "docs/stored-formats.md").read_text().split("## Records")[1].split("##")[0]
    assert stored == set(re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\|([^|]+)", table))))


@each_sample
async def test_a_gateway_goes_on(sample, tmp_path):
    unpack(sample, tmp_path)
    async with house_of(sample, tmp_path, online=False) as bench:
        after_an_update(bench.clock, START + 1000)
        await (gateway := bench.gateway).start()
        await bench.run(2)
        assert bench.state["faults"].keys() == {"price feed", "weather feed"}
        assert [(r["id"], r["function"], r["ends_at"]) for r in bench.state["requests"]] == [
            ("r3", "limit_schedule", None),
            ("r4", "power_limit", "2026-06-15T12:15:32.000Z"),
            ("r5", "volt_var", None),
            ("r6", "reserve", "2026-06-15T11:15:32.000Z"),
        ]
        assert gateway.book.entries[3].request.points["ExportLimitW"].as_prices()[0].start == HOURS[6]
        assert bench.state["devices"]["shed"]["setpoints"]["power_limit.WMaxLimPct"]["value"] == 90
        assert bench.house.devices["roof"].curve()
        assert gateway.shown["settings"]["volt_var"]["QvU_1"]["PairArray"] == SWISS

        assert gateway.owner.document() == {
            "prices": WISHES["prices"],
            "devices": {
                "heating": {"comfort": WISHES["heating/comfort"]},
                "car": {"departure": WISHES["car/departure"]},
                "chp": {"override": WISHES["chp/override"] | {"ends_at": "2026-06-15T12:06:32.000Z"}},
                "shed": {"maintenance": {}},
            },
        }
        planner = gateway.planner
        assert [price.per_kwh for price in planner.feeds.buy] == [0.27] * 13
        assert planner.feeds.weather.columns["outside_c"].tolist() == [18] * 13
        assert planner.feed_in.learnt["roof"].fits["reference"]["shed"].levels
        assert planner.guidance.problem.situation.progress.jobs["boiler"].done_s == approx(545, abs=5)
        assert PastDays(gateway.store).days()[str(int(START // 86400))]["pv_w"][40] == approx(7200, abs=1)

        assert [(sale["id"], sale["status"]) for sale in bench.state["commitments"]] == [("r1", "applied")]
        assert gateway.commitments.accepted[0].target_w == (-1000, -1000)
        assert gateway.commitments.calls == (START + 900,)
        # What was metered before the update counts with what is metered since.
        assert gateway.store.all("commitment")["1"]["delivery"]["seen_s"]["0"] == approx(38, abs=1)

        await bench.send("sg_ready", {"id": "r2"}, "aggregator")
        assert bench.answers[-1]["reason"] == "RvrtTms has run out"
        lock = bench.body({"SGReadyOpModeCmd": "HP_LOCKED"}, id="again")
        await bench.send("sg_ready", lock, "aggregator")
        assert "has had its 1 locks" in bench.answers[-1]["reason"]
        await bench.stop()

    journal = read_journal(gateway.config.data_dir / "cem.db", ["request"], 100)
    assert [entry["id"] for entry in journal] == ["r1", "r2", "r3", "r4", "r5", "r6", "again"]
    found = evidence.listed(gateway.config, 100)[::-1]
    assert [(each["number"], each["id"], bool(each["end"])) for each in found] == [
        (number, f"r{number + 1}", number == 1) for number in range(1, 6)
    ]
    header, *rows = evidence.trace_rows(gateway.config, 1)
    assert found[0]["verdict"] == "confirmed"
    assert "HP_LOCKED" in [row[header.index("heating.SGReadyOpModeCmd")] for row in rows]
    table = read_history(gateway.config.data_dir, START, START + 1800)
    assert table.values("coverage_pct") == approx([56.67, 4.22], abs=0.2) and not table.damaged
    assert table.values("roof.power_w")[0] == approx(-6000, abs=1)


@each_sample
async def test_a_pool_goes_on(sample, tmp_path):
    unpack(sample, tmp_path)
    async with pool_of(sample, tmp_path) as hub:
        after_an_update(hub.clock, START + 60)
        for model in hub.models.values():
            model.indicator = lambda wall: indicator(wall, lambda *_: 2000)
        pool = await hub.start("valley", [])
        await hub.run(3)
        assert (
            not pool.faults.active and [answer["id"] for answer in hub.answers("valley")][:2] == ["call"] * 2
        )
        assert (hub.models["house"].delivered_w, hub.models["dairy"].delivered_w) == (3000, 0)
        assert {product.get("offer_w") for product in pool.shown["products"]["products"]} == {8000, None}


@each_sample
def test_a_backup_is_restored(sample, tmp_path, monkeypatch):
    monkeypatch.setattr("os.sync", lambda: None)
    machine = FakeMachine(tmp_path / "pi")
    unpack(sample / "site", tmp_path / "data")
    with zipfile.ZipFile(tmp_path / "old.zip", "w") as old:
        old.write(sample / "backup.json", "backup.json")
        old.write(sample / "site.yaml", "config/site.yaml")
        for path in (tmp_path / "data").rglob("*.db"):
            old.write(path, path.relative_to(tmp_path))
    machine.config.mkdir(parents=True)
    machine.data.mkdir(parents=True)
    with archive.unpacked(machine, tmp_path / "old.zip") as folder:
        archive.put_config(machine, folder)
        archive.put_data(machine, folder)
    assert machine.site.read_text() == (sample / "site.yaml").read_text()
    assert str((machine.config / "state").readlink()) == "/var/lib/cem"
    assert outline(machine.data) == outline(tmp_path / "data")
