"""Draw paths of a pool's power: what it holds throughout a product, and a tree to plan on."""

import argparse
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cem.cli import products
from cem.cli.arguments import within
from cem.cli.offline import check_target, save
from cem.cli.output import print_json
from cem.config.pool.file import load_pool
from cem.errors import BadInput
from cem.model.daytime import QUARTER_S, stamp

if TYPE_CHECKING:
    from cem.config.pool.supplies import Supplies
    from cem.model.series import Floats

LEAST_PATHS = 10_000
# So many paths should fall short of an offer, or it rests on chance.
SHORT_PATHS = 50
# Paths times quarter hours, and that times members.
MOST_VALUES, MOST_DRAWS = 10**7, 10**9
REDUCED_FROM, STAGE_QUARTERS = 1000, 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "POOL is a pool file with forecasts. See docs/scenarios.md."
    products.add_pool_arguments(parser, most_reliability=0.9999)
    add = parser.add_argument
    add("--memory", type=within(0, 1000), default=4, metavar="HOURS", help="of errors; default 4")
    add("--tree", type=Path, metavar="FILE", help="write the reduced scenarios and their tree as JSON")
    add("--keep", type=within(1, 100, int), default=10, metavar="N", help="scenarios in it; default 10")
    add("--seed", type=within(0, 2**32, int), default=0, metavar="N", help="default 0")


def execute(options: argparse.Namespace) -> None:
    # The list of commands imports this module, and should not wait for numpy.
    from numpy.random import default_rng

    from cem.flexibility.scenarios.draw import draw, held_w

    config = load_pool(options.pool)
    check_target(options.tree, options.pool, *config.file.inputs)
    reliability, timezone = options.reliability or config.file.reliability, config.file.pool.timezone
    supplies = products.read_supplies(options, config)
    if (start := supplies.start) is None:
        raise config.where.error(
            "scenarios need a member with a `forecast`; else use cem pool offer", "members"
        )
    count, memory = _count(supplies, reliability), options.memory * 3600 / QUARTER_S
    paths_w = draw(supplies.weathers, supplies.quarters, count, memory, default_rng(options.seed))
    found = products.listed(
        start, supplies.quarters, timezone, lambda qs: held_w(paths_w[:, qs], reliability)
    )
    if options.tree:
        save(options.tree, json.dumps(_tree(paths_w[:REDUCED_FROM], start, options.keep)) + "\n")
    if options.json:
        return print_json({"reliability": reliability, "paths": count, "products": found})
    products.show(found, timezone)
    return print(f"\nEach is held from start to end in {100 * reliability:.6g} % of {count} paths.")


def _count(supplies: "Supplies", reliability: float) -> int:
    count = max(LEAST_PATHS, math.ceil(round(SHORT_PATHS / (1 - reliability), 3)))
    values, members = count * supplies.quarters, sum(len(weather.members) for weather in supplies.weathers)
    if values > MOST_VALUES or values * members > MOST_DRAWS:
        raise BadInput(
            f"{count} paths of {supplies.quarters} quarter hours and {members} members are too many; "
            "lower the reliability, shorten the forecasts, or use cem pool offer"
        )
    return count


def _tree(paths_w: "Floats", start: float, keep: int) -> dict[str, Any]:
    from cem.flexibility.scenarios.reduction import reduced
    from cem.flexibility.scenarios.tree import bundled

    few = reduced(paths_w.round(), keep)
    return {
        "version": 1,
        "start": stamp(start),
        "step_s": QUARTER_S,
        "distance_w": round(few.distance_w),
        "scenarios": [
            {"probability": probability, "power_w": path_w}
            for probability, path_w in zip(few.probabilities.tolist(), few.paths_w.tolist(), strict=True)
        ],
        "nodes": [
            {"id": place, "parent": node.parent, **products.span(start, node.steps)}
            | {
                "probability": round(node.probability, 9),
                "power_w": node.power_w.tolist(),
                "scenarios": node.paths,
            }
            for place, node in enumerate(bundled(few, STAGE_QUARTERS))
        ],
    }
