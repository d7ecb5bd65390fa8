"""Waiting for the answer to one request, for transports that reply on the spot."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from cem.model.request import Answer, Status
from cem.runtime import parsing
from cem.runtime.answers import Answers
from cem.runtime.book import Book
from cem.runtime.ports import Incoming
from cem.runtime.store import Store
from cem.runtime.tracker import DEVICE_TIMEOUT_S

# Long enough to hear that a device has failed.
WAIT_S = DEVICE_TIMEOUT_S + 2


async def final_answer(
    submit: Callable[[Incoming], None], book: Book, answers: Answers, store: Store, incoming: Incoming
) -> Answer:
    """Returns once the answer is on disk."""
    key, request_id = book.next_key, parsing.id_if_any(incoming.payload)
    latest = Answer(incoming.actor, incoming.function, request_id, Status.ACCEPTED, "waiting")
    final, submitting = asyncio.Event(), True

    def overhear(answer: Answer) -> None:
        nonlocal latest
        unnamed = answer.key == key or (submitting and answer.key is None)
        mine = (
            answer.actor == incoming.actor and answer.id == request_id and (request_id is not None or unnamed)
        )
        if mine and not final.is_set():
            latest = answer
            if answer.status is not Status.ACCEPTED or "starts_at" in answer.details:
                final.set()

    answers.overhearers.append(overhear)
    try:
        submit(incoming)
        submitting = False
        with suppress(TimeoutError):
            await asyncio.wait_for(final.wait(), WAIT_S)
    finally:
        answers.overhearers.remove(overhear)
    await store.flush()
    return latest
