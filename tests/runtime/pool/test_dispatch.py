import sqlite3
from contextlib import closing

import pytest
from pytest import approx

from cem.cli.main import main
from cem.config.pool.file import load_site_or_pool
from cem.errors import BadInput
from cem.runtime.database import FILE_NAME, read_journal
from tests.support.pool import ModelSite, order


async def three(hub, **top):
    hub.models |= {
        "a": ModelSite(battery_w=6000, price=0.01),
        "b": ModelSite(battery_w=4000, price=0.05),
        "c": ModelSite(battery_w=2000, price=0.05),
    }
    pool = await hub.start("pool", list(hub.models), **top)
    await hub.run(1)
    return pool


def delivered(hub):
    return [model.delivered_w for model in hub.models.values()]


def out(pool):
    return pool.shown["state"]["members"]["out"]


async def call(hub, seconds=2, name="pool", **points):
    hub.send(name, order(hub.clock, **points))
    await hub.run(seconds)


async def test_a_call_goes_to_the_cheapest_and_is_answered_once_it_is_metered(hub):
    pool = await three(hub)
    await call(hub, call=-3000, id="1")
    assert delivered(hub) == [-3000, 0, 0] and hub.models["b"].orders == 0
    assert [answer["status"] for answer in hub.answers("pool")] == ["accepted", "applied"]
    await call(hub, call=9000, id="2")
    assert delivered(hub) == [6000, 2000, 1000] and pool.shown["state"]["reserve"]["delivered_w"] == 9000
    await call(hub, call=20000, id="3")
    assert hub.answers("pool")[-1]["reason"] == "the members have room for CallW 12000 of 20000"


async def test_orders_go_out_every_3_s_and_end_with_the_request(hub):
    await three(hub)
    await call(hub, 30, call=1000, revert=31)
    assert (hub.models["a"].orders, delivered(hub)) == (11, [1000, 0, 0])
    await hub.run(30)
    assert (hub.models["a"].orders, delivered(hub)) == (12, [0, 0, 0])


async def test_a_flood_of_calls_does_not_reach_the_members(hub):
    await three(hub)
    await hub.run(1)
    for watts in range(1, 101):
        hub.send("pool", order(hub.clock, call=watts))
    await hub.run(2)
    assert (hub.models["a"].orders, delivered(hub)) == (2, [100, 0, 0])


def garble(hub):
    hub.models["a"].shows["span_w"] = float("nan")


@pytest.mark.parametrize(
    ("mishap", "seconds", "reason"),
    [
        (lambda hub: hub.mute.add("a"), 8, "silent"),
        (lambda hub: (hub.publish("a", "status", b"offline"), hub.mute.add("a")), 2, "offline"),
        (lambda hub: hub.models["a"].shows.update(limited=True), 2, "limited by its grid operator"),
        (lambda hub: hub.models["a"].shows.update(plausible=False), 2, "is implausible"),
        (lambda hub: hub.models["a"].shows.update(delivered_w=None), 2, "has no grid meter"),
        (lambda hub: hub.models["a"].shows.update(delivered_w=900), 17, "delivers 900 W instead of 3000 W"),
        (lambda hub: hub.deaf.add("a"), 36, "delivers 0 W instead of 3000 W"),
        (garble, 2, "reserve.span_w"),
        (lambda hub: hub.models["a"].shows.update(more="x" * 2**19), 2, "larger than 512 KiB"),
        (
            lambda hub: hub.publish("a", "response", {"function": "reserve", "status": "failed"}),
            2,
            "failed",
        ),
    ],
)
async def test_a_member_that_fails_is_released_and_replaced(hub, mishap, seconds, reason):
    pool = await three(hub)
    await call(hub, call=3000)
    mishap(hub)
    await hub.run(seconds)
    assert delivered(hub) == [0, 2000, 1000] and reason in out(pool)["a"]
    assert pool.shown["state"]["reserve"]["increase_w"] == 6000
    await pool.store.flush()
    assert reason in read_journal(hub.folder / "pool" / FILE_NAME, ["member"], 1)[0]["event"]


async def test_cem_journal_shows_the_changes_of_members(hub, capsys):
    pool = await three(hub)
    await pool.store.flush()
    assert main(["journal", str(hub.folder / "pool.yaml")]) == 0
    assert "a, b, c: taking part" in capsys.readouterr().out


async def test_a_member_returns_after_a_calm_and_one_that_failed_after_five_minutes(hub):
    pool = await three(hub)
    await call(hub, call=3000)
    hub.models["a"].shows["limited"], hub.models["b"].ramp_w = True, 0
    await hub.run(20)
    hub.models["a"].shows.clear()
    await hub.run(10)
    assert out(pool).keys() == {"a", "b"}
    await hub.run(10)
    assert delivered(hub) == [3000, 0, 0] and out(pool).keys() == {"b"}
    await hub.run(280, step=5)
    assert not out(pool)


async def test_a_slow_member_that_is_on_its_way_stays(hub):
    pool = await three(hub)
    hub.models["a"].ramp_w = 25
    await call(hub, 242, call=6000, id="slow")
    assert delivered(hub) == [6000, 0, 0] and not out(pool)
    assert [answer["status"] for answer in hub.answers("pool")] == ["accepted", "partial", "applied"]


async def test_free_headroom_is_held_before_any_sun_is_given_up(hub):
    hub.models |= {"battery": ModelSite(battery_w=2000, price=0.2), "roof": ModelSite(8000, price=0.05)}
    await hub.start("pool", list(hub.models))
    await call(hub, 9, down=1500)
    assert hub.models["roof"].orders == 0
    await call(hub, 9, down=5000, call=-5000)
    assert delivered(hub) == [-2000, -3000]
    await call(hub, 9, down=1500)
    assert not any(hub.models["roof"].points.values())


async def test_a_restart_goes_unnoticed_and_remembers_who_failed(hub):
    await three(hub)
    hub.models["a"].ramp_w = 0
    await call(hub, 20, call=3000, revert=60, id="1")
    await hub.crash("pool")
    await hub.run(5)
    pool = await hub.start("pool", list(hub.models))
    # The first reports take a while, and nobody may be released for that.
    hub.mute.add("b")
    for second in range(34):
        hub.mute -= {"b"} if second == 3 else set()
        await hub.run(1)
        assert delivered(hub) == [0, 2000, 1000]
    assert "delivers 0 W" in out(pool)["a"]
    await hub.run(2)
    assert delivered(hub) == [0, 0, 0] and hub.answers("pool")[-1]["reason"] == "RvrtTms has run out"


def left_s(pool):
    (entry,) = pool.book.entries.values()
    return entry.request.ends_at - pool.timeline.now()


async def test_a_power_cut_counts_once_if_the_pool_dies_again_while_it_waits_for_members(hub):
    await three(hub)
    await call(hub, call=3000, revert=600)
    await hub.crash("pool")
    hub.clock.reboot(200)
    hub.mute.add("a")
    for _ in range(2):
        pool = await hub.start("pool", list(hub.models))
        await hub.run(1)
        await hub.crash("pool")
    assert left_s(pool) == approx(600 - 2 - 200 - 2)


async def test_a_request_from_before_the_members_were_heard_keeps_its_deadline(hub):
    await hub.start("pool", ["a"])
    hub.send("pool", order(hub.clock, call=3000, revert=600))
    await hub.crash("pool")
    await hub.run(500, step=500)
    assert left_s(await hub.start("pool", ["a"])) == approx(100)


@pytest.mark.parametrize(("revert", "revert_s", "seconds"), [(0, 20, 20), (10, 900, 15)])
async def test_members_go_free_when_their_pool_dies(hub, revert, revert_s, seconds):
    await three(hub, dispatch={"revert_s": revert_s})
    await call(hub, call=3000, revert=revert)
    await hub.crash("pool")
    await hub.run(seconds)
    assert delivered(hub) == [0, 0, 0]


async def test_short_requests_that_are_renewed_in_time_leave_no_gap(hub):
    await three(hub)
    await call(hub, call=3000, revert=3)
    for _ in range(10):
        await call(hub, call=3000, revert=3)
        assert delivered(hub) == [3000, 0, 0]


def test_pools_and_a_site_in_one_folder_keep_their_own_stores(tmp_path):
    (path := tmp_path / "pool.yaml").write_text("{version: 1, pool: {id: east}, mqtt: {}, members: [a]}")
    assert load_site_or_pool(path).data_dir == tmp_path / "state-east"


async def test_a_store_of_a_newer_format_is_refused(hub):
    await hub.start("pool", ["a"])
    await hub.crash("pool")
    with closing(sqlite3.connect(hub.folder / "pool" / FILE_NAME)) as connection:
        connection.execute("PRAGMA user_version = 2")
    with pytest.raises(BadInput, match="from a newer cem"):
        await hub.start("pool", ["a"])
    await hub.pools.pop("pool").store.close()


async def test_absurd_figures_of_members_do_not_make_their_pool_unreadable(hub):
    await three(hub)
    top = await hub.start("top", ["pool"])
    for name in "ab":
        sizes = ("baseline_w", "increase_w", "max_increase_w", "span_w", "possible_w", "rated_w")
        hub.models[name].shows = dict.fromkeys(sizes, 1e12)
    await hub.run(3)
    assert not out(top)


async def test_a_reload_changes_the_members_but_not_the_name(hub):
    pool = await three(hub)
    await call(hub, call=3000)
    hub.models["d"] = ModelSite(battery_w=9000)
    await pool.reload(hub.write("pool", {"b": {}, "d": {"power_w": 1000}}))
    await hub.run(4)
    assert delivered(hub) == [0, 2000, 0, 1000]
    with pytest.raises(BadInput, match=r"pool\.id: takes a restart"):
        await pool.reload(hub.write("pool", ["b"], pool={"id": "other"}))


async def test_who_may_ask_for_what(hub):
    await three(hub, actors=["tso", "trader"])
    for actor, function, watts in [
        ("trader", "reserve", 1000),
        ("tso", "reserve", 2000),
        ("trader", "reserve", 3000),
        ("stranger", "reserve", 4000),
        ("tso", "power_limit", 5000),
    ]:
        hub.send("pool", order(hub.clock, call=watts, id=watts), actor, function)
        await hub.run(2)
    last = {answer["id"]: answer["status"] for answer in hub.answers("pool")}
    assert list(last.values()) == ["ended", "applied", "rejected", "rejected", "rejected"]
    assert delivered(hub) == [2000, 0, 0]


async def test_a_site_serves_one_pool_at_a_time(hub):
    await three(hub)
    await call(hub, call=3000)
    rival = await hub.start("rival", ["a"], pool={"id": "rival", "actor": "rival"})
    await hub.run(4)
    assert out(rival) == {"a": "holds reserve for aggregator"} and delivered(hub) == [3000, 0, 0]


async def test_pools_nest_and_one_stands_in_for_another(hub):
    hub.models |= {name: ModelSite(8000) for name in "abcd"}
    await hub.start("east", ["a", "b"])
    await hub.start("west", ["c", "d"])
    top = await hub.start("top", ["east", "west"])
    await hub.run(2)
    await call(hub, 3, "top", down=6000, call=-4000)
    assert delivered(hub) == [-1000] * 4 and top.shown["state"]["reserve"]["delivered_w"] == -4000
    assert top.shown["state"]["grid_w"] == sum(m.state(hub.clock.up)["grid_w"] for m in hub.models.values())
    hub.mute.add("a")
    await hub.run(12)
    assert delivered(hub) == approx([0, *[-4000 / 3] * 3], abs=0.2)
    await hub.crash("east")
    await hub.run(21)
    assert delivered(hub) == [0, 0, -2000, -2000] and out(top) == {"east": "silent"}


async def test_a_pool_gets_the_time_to_replace_its_own_member(hub):
    await three(hub)
    top = await hub.start("top", ["pool"])
    await hub.run(2)
    hub.models["a"].ramp_w = 0
    await call(hub, 40, "top", call=3000)
    assert delivered(hub) == [0, 2000, 1000] and not out(top)


async def test_pools_in_a_circle_leave_each_other_out(hub):
    await three(hub)
    pools = [await hub.start("x", ["y", "a"]), await hub.start("y", ["x", "b"])]
    await hub.run(60)
    assert max(pool.shown["state"]["reserve"]["increase_w"] for pool in pools) <= 10000
    assert "is this pool among its members?" in str(list(map(out, pools)))


async def test_small_calls_go_to_few_members_in_turn(hub):
    hub.models |= {name: ModelSite(battery_w=5000) for name in "abcd"}
    await hub.start("pool", list(hub.models))
    await call(hub, 8, call=800)
    assert delivered(hub) == [500, 300, 0, 0]
    await call(hub, call=0)
    await call(hub, call=800)
    assert delivered(hub) == [0, 0, 500, 300]


async def test_each_quarter_hour_of_delivery_is_journalled(hub):
    hub.clock.offset += 860 - hub.clock.wall() % 900
    pool = await three(hub)
    await call(hub, 40, call=18000)
    await pool.store.flush()
    (quarter,) = read_journal(hub.folder / "pool" / FILE_NAME, ["event"], 1)
    assert quarter["called_increase_wh"] == approx(18000 * quarter["seconds"] / 3600, abs=0.1)
    assert quarter["delivered_increase_wh"] == approx(12000 * 38 / 3600, abs=0.1)
