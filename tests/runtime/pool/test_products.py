from datetime import datetime

import pytest

from cem.model.daytime import stamp
from tests.support.planning import MONDAY
from tests.support.pool import ModelSite, indicator

NOON = MONDAY + 12 * 3600
BY_MINUTES = {15: 5000, 60: 4000, 240: 1000}


def offering(offer_w=lambda word, minutes, at: BY_MINUTES[minutes], probability=1):
    model = ModelSite(battery_w=5000)
    model.indicator = lambda wall: indicator(wall, offer_w, probability)
    return model


async def pool_of(hub, models, at=NOON, **top):
    hub.clock.offset = at - hub.clock.up
    hub.models |= dict(zip("abcde", models, strict=False))
    pool = await hub.start("pool", list(hub.models), **top)
    await hub.run(1)
    return pool


def product(pool, minutes, start, direction="increase"):
    keys = (direction, minutes, stamp(start))
    (found,) = (
        p
        for p in pool.shown["products"]["products"]
        if (p["direction"], p["duration_min"], p["start"]) == keys
    )
    return found


@pytest.mark.parametrize(("reliability", "members"), [(0.99, 4), (0.999, 3)])
async def test_products_allow_for_outages_and_for_the_energy_of_each_length(hub, reliability, members):
    pool = await pool_of(
        hub, [offering() for _ in range(5)], outage_probability=0.02, reliability=reliability
    )
    for minutes, each_w in BY_MINUTES.items():
        found = product(pool, minutes, NOON + 4 * 3600, "decrease")
        assert (found["forecast_w"], found["power_w"]) == (5 * each_w, members * each_w)
    assert len(pool.shown["products"]["products"]) == 2 * (96 + 24 + 6)


@pytest.mark.parametrize(
    ("probability", "top", "least_w", "most_w"),
    [
        (0.95, {"reliability": 0.95}, 25000, 25000),
        (0.95, {}, 5000, 5000),
        (0.95, {"correlation": 0}, 18000, 21000),
        (0, {"reliability": 0.5}, 0, 0),
    ],
)
async def test_an_offer_counts_as_far_as_its_probability_vouches(hub, probability, top, least_w, most_w):
    pool = await pool_of(hub, [offering(probability=probability) for _ in range(5)], **top)
    assert least_w <= product(pool, 15, NOON + 900)["power_w"] <= most_w


async def test_silent_stale_and_garbled_members_count_for_nothing(hub):
    pool = await pool_of(hub, [offering() for _ in range(4)])
    hub.mute.add("a")
    hub.models["b"].indicator = None
    hub.models["c"].indicator = lambda wall: indicator(wall, lambda *_: 1) | {"increase_w": {"15": [1]}}
    await hub.run(20, step=5)
    assert product(pool, 15, NOON + 900)["power_w"] == 10000 and "of c" in pool.faults.active["indicators"]
    await hub.run(600, step=300)
    assert product(pool, 15, NOON + 900)["power_w"] == 5000


@pytest.mark.parametrize(
    ("odd", "fault"),
    [
        ({"issued_at": stamp(NOON + 86400)}, "issued_at is more than 10 minutes from"),
        ({"issued_at": stamp(NOON - 601)}, "issued_at is more than 10 minutes from"),
        ({"more": "x" * 2**19}, "larger than 512 KiB"),
    ],
)
async def test_an_indicator_that_cannot_be_used_is_named(hub, odd, fault):
    model = offering()
    model.indicator = lambda wall: indicator(wall, lambda *_: 5000) | odd
    pool = await pool_of(hub, [offering(), model])
    assert product(pool, 15, NOON + 900)["power_w"] == 5000 and fault in pool.faults.active["indicators"]


async def test_a_vanishing_offer_spoils_no_product(hub):
    tiny = offering(lambda *_: 5e-324)
    pool = await pool_of(hub, [offering(lambda word, *_: 5000 * (word == "increase")), tiny])
    assert product(pool, 15, NOON + 900)["power_w"] == 5000 and not pool.faults.active


async def test_a_member_without_a_meter_is_not_offered(hub):
    blind = offering()
    blind.shows = {"baseline_w": None, "delivered_w": None}
    assert product(await pool_of(hub, [offering(), blind]), 15, NOON + 900)["power_w"] == 5000


@pytest.mark.parametrize(
    ("dull_hours", "hsf", "stable"), [((), [1, 1, 1, 1], True), ((3,), [1, 0, 1, 1], False)]
)
async def test_an_offer_is_followed_through_four_hours_and_a_restart(hub, dull_hours, hsf, stable):
    start, hour = NOON + 4.5 * 3600, 5
    pool = await pool_of(hub, [offering(lambda *_: 4700 if hour in dull_hours else 5000)])
    assert "hsf" not in product(pool, 15, start)
    for hour in (4, 3, 2, 1):
        if hour == 2:
            await hub.crash("pool")
            pool = await hub.start("pool", ["a"])
        await hub.run(3600, step=3600)
        found = product(pool, 15, start)
        assert found["hsf"] == hsf[: 5 - hour] + [None] * (hour - 1)
        assert (found["offer_w"], found["stable"]) == (4000, stable if hour == 1 else None)
    assert len(pool.store.all("offer")) <= 2 * (17 + 5 + 2)


async def test_a_block_of_five_hours_gets_the_energy_of_four(hub):
    midnight = datetime.fromisoformat("2026-10-25T00:00+02:00").timestamp()
    pool = await pool_of(hub, [offering()], midnight, pool={"id": "pool", "timezone": "Europe/Zurich"})
    top = await hub.start("top", ["pool"], pool={"id": "top", "timezone": "Europe/Zurich"})
    await hub.run(2)
    found = product(pool, 240, midnight)
    assert (found["end"], found["power_w"]) == (stamp(midnight + 5 * 3600), 800)
    assert 0 < product(top, 240, midnight)["power_w"] <= 800


async def test_the_products_of_a_pool_are_offers_to_the_one_above(hub):
    pool = await pool_of(hub, [offering() for _ in range(5)], outage_probability=0.02)
    top = await hub.start("top", ["pool"])
    await hub.run(2)
    for minutes, each_w in BY_MINUTES.items():
        assert product(top, minutes, NOON + 4 * 3600)["power_w"] == 4 * each_w
    await hub.pools.pop("pool").stop()
    assert pool.shown["products"]["products"] == [] and "time" not in pool.shown["flexibility"]


async def test_what_only_a_heat_pump_could_give_is_no_reserve(hub):
    model = offering()
    devices = {role: indicator(NOON, lambda *_: 1500) | {"role": role} for role in ("battery", "heat_pump")}
    model.indicator = lambda wall: indicator(wall, lambda *_: 5000) | {"devices": devices}
    assert product(await pool_of(hub, [model]), 60, NOON)["power_w"] == 3500
