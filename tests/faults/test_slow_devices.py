import json

from cem.runtime.ports import Incoming
from tests.faults.fast_time import run_fast
from tests.faults.full_house import SPRING, full_house

LIMIT = {"WMaxLimPct": 5}


def test_an_inverter_whose_poll_outlasts_its_reading_still_gets_its_limit(tmp_path):
    async def limits():
        async with full_house(tmp_path, SPRING) as home:
            home.write_site()
            await home.boot()
            inverters = [home.devices[name] for name in ("roof", "garage")]
            for inverter in inverters:
                inverter.habits.delay_s = 1.5
            for _ in range(6):
                await home.step(2)
            home.gateway.submit(
                Incoming("dso", "power_limit", json.dumps(home.bench.body(LIMIT)).encode(), "test")
            )
            for _ in range(60):
                await home.step()
                if all(inverter.limit_pct == 5 for inverter in inverters):
                    break
            return [inverter.limit_pct for inverter in inverters]

    assert run_fast(limits()) == [5, 5]
