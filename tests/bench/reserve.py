"""How closely one simulated site follows the prequalification signal: `python -m tests.bench.reserve`."""

import asyncio
import logging
from dataclasses import replace

import numpy as np

from plugfest.conformance.cases import load_cases
from plugfest.conformance.run import run_case
from plugfest.conformance.simulation import Simulation

STAY_S = 60


async def main():
    case = next(case for case in load_cases() if case.id == "reserve.prequalification")
    step = case.steps[0].model_copy(update={"stay_s": STAY_S})
    result = await run_case(Simulation(), replace(case, steps=(step,)))
    (curve,) = result["curves"]
    expected, measured = np.array(curve["expected"]), np.array(curve["measured"])
    errors_pct = 100 * np.abs(measured - expected)[expected > 0] / expected[expected > 0]
    print(f"{result['verdict']}: {len(errors_pct)} samples with a shift due, in % of that shift")
    print(f"within 1 %: {100 * np.mean(errors_pct <= 1):.1f} %, worst: {errors_pct.max():.2f} %")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    asyncio.run(main())
