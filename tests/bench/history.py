"""Size, writes and reading time of the history: python -m tests.bench.history"""

import asyncio
import random
import tempfile
import threading
import time
from pathlib import Path
from zoneinfo import ZoneInfo

from cem.runtime.archive.backfill import backfill
from cem.runtime.archive.reader import read_history
from tests.support.bench import Bench, curve_points
from tests.support.web import RATINGS, whole_house

START, DAY = 1_800_000_000, 86400
TWO_YEARS = 731 * DAY
HOURS, STEP_S = 6, 10


def size_of(folder, pattern):
    return sum(path.stat().st_size for path in folder.glob(pattern))


def size(devices):
    """Noise compresses worse than any site."""
    chance = random.Random(1)
    names = [
        "grid_w",
        "load_w",
        *(f"d{n}.{c}" for n in range(devices) for c in ("power_w", "possible_w", "soc_pct")),
    ]

    def means(_):
        return {name: chance.uniform(0, 10_000 if name.endswith("_w") else 100) for name in names}

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        backfill(folder, START, START + TWO_YEARS, means)
        total = size_of(folder / "history", "*")
        figures = [f"{devices} devices: {total / 1e6:.1f} MB"]
        for days, step in ((1, "quarter"), (731, "month")):
            began = time.process_time()
            table = read_history(folder, START, START + days * DAY, step, ZoneInfo("Europe/Zurich"))
            figures.append(f"{days} days by {step} in {time.process_time() - began:.3f} CPU s")
        assert None not in table.values("grid_w")
        print(*figures, sep="; ")


def written_bytes(thread):
    """What the thread has handed to the kernel."""
    fields = dict(line.split(": ") for line in Path(f"/proc/self/task/{thread}/io").read_text().splitlines())
    return int(fields["wchar"])


async def writes(title, *requests, age_s=0):
    with tempfile.TemporaryDirectory() as name:
        bench, chance = Bench(Path(name)), random.Random(1)
        house = await bench.start(whole_house(), RATINGS)
        recorder, folder = bench.gateway.recorder, Path(name, "state", "history")
        thread = recorder._thread.submit(threading.get_native_id).result()
        for function, points in requests:
            await bench.ask(function, points)
        bench.clock.up += age_s
        for _ in range(HOURS * 3600 // STEP_S):
            house.load_w, house.sun["roof"] = chance.uniform(200, 3000), chance.random()
            await bench.run(STEP_S, STEP_S)
            await recorder.idle()
        daily = written_bytes(thread) * 24 / HOURS
        await bench.close()
        kept = f"{size_of(folder, 'interventions.db') / 1e3:.0f} kB of evidence after {HOURS} hours"
        print(f"{title}: {daily / 1e6:.1f} MB written a day; {kept}")


async def main():
    await writes("No request")
    await writes("A limit on its first day", ("power_limit", {"ExportLimitW": 3000}))
    await writes("A curve after its first day", ("volt_var", curve_points()), age_s=DAY)
    for devices in (10, 100):
        size(devices)


if __name__ == "__main__":
    asyncio.run(main())
