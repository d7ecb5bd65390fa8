"""The gateway's log: one record per message, for a terminal or for journald."""

import logging
import os
import sys

# journald cuts a line at 48 KiB, and would read the rest as a record with a priority of its own.
MAX_CHARACTERS = 8000
SYSLOG_PRIORITIES = ((logging.CRITICAL, 2), (logging.ERROR, 3), (logging.WARNING, 4), (logging.INFO, 6))


class JournalFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        priority = next((number for level, number in SYSLOG_PRIORITIES if record.levelno >= level), 7)
        return f"<{priority}>{_one_line(super().format(record))}"


class TerminalFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # Only a record begins at the margin, so no text can pass for one.
        lines = "\n    ".join(map(_one_line, super().format(record).split("\n")))
        return f"{self.formatTime(record)} {record.levelname} {lines}"


def under_journald() -> bool:
    """The variable is inherited, so it counts only while it still describes standard error."""
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def start_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JournalFormatter() if under_journald() else TerminalFormatter())
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    logging.captureWarnings(True)


def _one_line(text: str) -> str:
    half = MAX_CHARACTERS // 2

    def shortened(long: str) -> str:
        # The end of a traceback is what names the error.
        return long if len(long) <= MAX_CHARACTERS else f"{long[:half]} [...] {long[-half:]}"

    return shortened("".join(c if c.isprintable() else ascii(c)[1:-1] for c in shortened(text)))
