"""What is wrong right now. Each fault is logged when it comes and when it goes."""

import logging

log = logging.getLogger(__name__)

# The gateway's own subjects that could be a device's name. New ones have a space, which no name has.
OWN = (
    *("clock", "control", "gateway", "history", "home_assistant", "interventions"),
    *("mqtt", "outbox", "planner", "recording", "reload", "store"),
)


def device_subject(name: str) -> str:
    return f"device {name}" if name in OWN else name


class Faults:
    def __init__(self) -> None:
        self.active: dict[str, str] = {}

    def set(self, subject: str, text: str, *, trace: bool = False) -> None:
        if subject not in self.active:
            log.warning("%s: %s", subject, text, exc_info=trace)
        self.active[subject] = text

    def clear(self, subject: str) -> None:
        if self.active.pop(subject, None) is not None:
            log.info("%s: in order again", subject)
