"""What the gateway tells systemd. Without `NOTIFY_SOCKET`, nothing is sent."""

import os
import socket
from collections.abc import Iterable
from contextlib import suppress


def notify(*fields: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    # A manager that is busy or gone must not hold up control.
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto("\n".join(fields).encode(), "\0" + address[1:] if address[0] == "@" else address)


def status(faults: Iterable[str]) -> str:
    """The line in `systemctl status`. An update reads it too, so its form must stay."""
    subjects = ", ".join(sorted(" ".join(subject.replace(",", " ").split()) for subject in faults))
    # systemd drops a message of more than 4 KiB, and the watchdog's food with it.
    return f"STATUS=faults: {subjects}"[:1000] if subjects else "STATUS=in order"
