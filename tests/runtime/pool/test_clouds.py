"""The short form of tests.bench.pool_clouds."""

import numpy as np

from tests.support.clouds import Sky, Trial


async def test_real_gateways_follow_calls_under_clouds_also_without_the_largest(hub):
    trial = Trial(hub, Sky(1), [16000, 12000, 10000], amplitude_w=7500)
    await trial.start()
    # The first shadow arrives now.
    for seconds, hold, call in ((4, 0.5, 0), (14, 0.5, -0.5), (20, 0.5, 0.5), (20, 0, 0.75)):
        await trial.follow(seconds, hold, call)
    before, lost_at = trial.errors(settled_s=8), len(trial.samples)
    trial.lose("link")
    await trial.follow(50, 0, 1)
    after = trial.errors(lost_at, settled_s=25)
    assert hub.pools["pool"].shown["state"]["members"]["out"] == {"plant-0": "silent"}
    assert np.ptp([trial.sky(at) for at in range(40, 148)]) > 0.25
    for between, on_the_second in (before, after):
        assert np.mean(on_the_second <= 0.01) >= 0.9 and max(*between, *on_the_second) < 0.035
