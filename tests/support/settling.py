"""Series in files, and `cem settle` on them."""

import csv
import json
from datetime import UTC, datetime, timedelta

import pytest

from cem.cli.main import main

START = datetime(2026, 3, 2, tzinfo=UTC)
CURVE = "wind_ms,power_w\n3,0\n6,400\n8,800\n10,1000\n25,1000\n"


class Settling:
    """Sources are rated 1000 W. In rows, None is an empty cell."""

    def __init__(self, folder, capsys):
        self.series, self.curve, self._capsys = folder / "series.csv", folder / "curve.csv", capsys
        self.curve.write_text(CURVE)

    def write(self, header, rows, minutes=15):
        """`rows` is a list, or has a list for each start."""
        runs = rows if isinstance(rows, dict) else {START: rows}
        with self.series.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["time", *header.split()])
            for start, run in runs.items():
                times = (start + timedelta(minutes=minutes * n) for n in range(len(run)))
                writer.writerows([at.isoformat(), *row] for at, row in zip(times, run, strict=True))
        return self

    def run(self, *options):
        status = main(["settle", str(self.series), *map(str, options)])
        return status, *self._capsys.readouterr()

    def result(self, *options):
        status, output, errors = self.run("--json", *options)
        assert status == 0, errors
        return json.loads(output)

    def peak(self, *options):
        return self.result("--rated-w", 1000, *options)

    def wind_bin(self, *options):
        return self.result("--method", "wind-bin", "--curve", self.curve, *options)


@pytest.fixture
def settling(tmp_path, capsys):
    return Settling(tmp_path, capsys)


def column(result, key):
    return [row[key] for row in result["quarters"]]
