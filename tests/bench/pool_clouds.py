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
# Half a minute into the first call.
LOSS_AT_S = 90
PAUSE_S = 30


async def run(folder, options, seed):
    hub = Hub(folder)
    trial = Trial(hub, Sky(seed, options.edges), RATINGS_W, AMPLITUDE_W, options.delay, options.reference_lag)
    try:
        await trial.start()
        for minutes, hold, call in HOUR:
            seconds, before_s = 60 * minutes if call else PAUSE_S, LOSS_AT_S - len(trial.samples)
            if options.lose and 0 <= before_s < seconds:
                await trial.follow(before_s, hold, call)
                trial.lose(options.lose)
                seconds -= before_s
            await trial.follow(seconds, hold, call)
    finally:
        await hub.close()
    return trial


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=[1], help="one sky and one run for each")
    parser.add_argument(
        "--lose", choices=("link", "inverter"), help="of the largest member, in the first call"
    )
    parser.add_argument("--edges", type=float, nargs=2, default=(20, 60), help="seconds that a shadow takes")
    parser.add_argument("--reference-lag", type=float, default=0, help="seconds from plant to reference")
    parser.add_argument("--delay", type=float, default=0.5, help="below 1 s, until an inverter acts")
    options = parser.parse_args()
    for seed in options.seeds:
        with tempfile.TemporaryDirectory() as folder:
            trial = asyncio.run(run(Path(folder), options, seed))
        late_s = max(age for age, call_w, w, _ in trial.samples if call_w and abs(w / call_w - 1) > 0.1)
        print(f"sky {seed}: last off by 10 % of the call {late_s:.0f} s after a step or the loss")
        for when, errors in zip(("at random instants", "on the second"), trial.errors(), strict=True):
            print(
                f"  {when}: {np.mean(errors <= 0.01):.1%} of {len(errors)} settled samples within 1 %, "
                f"90 % within {np.quantile(errors, 0.9):.2%}, worst {errors.max():.2%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
