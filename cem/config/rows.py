"""The rows of CSV text, one at a time and none of them endless."""

import csv
from collections.abc import Iterator

MAX_ROW = 128_000


def csv_rows(text: str, separator: str, *, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    """Each with the number of its last line. Raises csv.Error."""
    row_start = line_start = 0

    def lines() -> Iterator[str]:
        nonlocal line_start
        while line_start < len(text):
            start, line_start = line_start, text.find("\n", line_start) + 1 or len(text)
            if line_start - row_start > MAX_ROW:
                raise csv.Error(f"a row is longer than {MAX_ROW} characters")
            yield text[start:line_start]

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=strict)
    for row in reader:
        row_start = line_start
        yield reader.line_num, row
