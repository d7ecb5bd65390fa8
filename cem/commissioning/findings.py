"""One line of the doctor's report."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["ok", "note", "warning", "failed"]


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    check: str
    subject: str
    text: str
    fix: str = ""


def fine(check: str, subject: str, text: str) -> Finding:
    return Finding("ok", check, subject, text)


def note(check: str, subject: str, text: str, fix: str = "") -> Finding:
    """For what could not be judged."""
    return Finding("note", check, subject, text, fix)


def warning(check: str, subject: str, text: str, fix: str) -> Finding:
    return Finding("warning", check, subject, text, fix)


def failed(check: str, subject: str, text: str, fix: str) -> Finding:
    return Finding("failed", check, subject, text, fix)
