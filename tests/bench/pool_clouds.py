"""The prequalification signal on a pool of real gateways: python -m tests.bench.pool_clouds --help"""

import argparse
import asyncio
import tempfile
from pathlib import Path

import numpy as np

from tests.support.clouds import HOUR, Sky, Trial
from tests.support.pool import Hub

RATINGS_W = [25000, 20000, 15000, 12000, 10000, 8000]
# What the rest can still give in the deepest shadow is 23.4 kW.
AMPLITUDE_W = 22000
LOSS_AT_S = 330


async def run(folder, options, seed):
    hub = Hub(folder)
    trial = Trial(hub, Sky(seed, options.edges), RATINGS_W, AMPLITUDE_W, options.reference_lag)
    try:
        await trial.start()
        for minutes, hold, call in HOUR:
            before_s = LOSS_AT_S - len(trial.samples)
            if options.lose and 0 <= before_s < 60 * minutes:
                await trial.follow(before_s, hold, call)
                trial.lose(options.lose)
                minutes -= before_s / 60
            await trial.follow(60 * minutes, hold, call)
    finally:
        await hub.close()
    return trial


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=[1], help="one sky and one hour for each")
    parser.add_argument("--lose", choices=("link", "inverter"), help="of the largest member, in the first call")
    parser.add_argument("--edges", type=float, nargs=2, default=(20, 60), help="seconds that a shadow takes")
    parser.add_argument("--reference-lag", type=float, default=0, help="seconds from plant to reference")
    options = parser.parse_args()
    for seed in options.seeds:
        with tempfile.TemporaryDirectory() as folder:
            trial = asyncio.run(run(Path(folder), options, seed))
        errors = trial.errors()
        slowest_s = max((age for age, call_w, w in trial.samples if call_w and abs(w / call_w - 1) > 0.1), default=0)
        print(
            f"sky {seed}: {np.mean(errors <= 0.01):.1%} of {len(errors)} settled samples within 1 %; "
            f"90 % within {np.quantile(errors, 0.9):.2%}, worst {errors.max():.2%}; "
            f"last off by 10 % {slowest_s:.0f} s after a step or the loss",
            flush=True,
        )


if __name__ == "__main__":
    main()
