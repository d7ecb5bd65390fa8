"""The rows of CSV text, one at a time and none of them endless."""

import csv
import re
from collections.abc import Iterator

MAX_ROW = 128_000


def csv_rows(data: bytes, separator: str, *, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    """Of UTF-8, each with its last line's number. A run of empty rows comes as one. Raises csv.Error."""
    row_start = line_start = skipped = 0
    empty_lines = re.compile(rb"[ \n%b]*\n" % re.escape(separator).encode())

    def lines() -> Iterator[str]:
        nonlocal line_start
        while line_start < len(data):
            start, line_start = line_start, data.find(b"\n", line_start) + 1 or len(data)
            if line_start - row_start > MAX_ROW:
                raise csv.Error(f"a row is longer than {MAX_ROW} bytes")
            yield data[start:line_start].decode()

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=strict)
    for row in reader:
        if not any(row) and (run := empty_lines.match(data, line_start)):
            skipped += data.count(b"\n", line_start, run.end())
            line_start = run.end()
        row_start = line_start
        yield reader.line_num + skipped, row
