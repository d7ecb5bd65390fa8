"""Coming back to a broker that was lost."""

import asyncio
import random
from collections.abc import Awaitable, Callable

from cem.errors import BadInput, JobFailed
from cem.runtime.faults import Faults

RETRY_S, MAX_RETRY_S = 0.5, 8


async def stay_connected(serve: Callable[[], Awaitable[None]], faults: Faults, subject: str) -> None:
    wait_s = RETRY_S
    while True:
        began = asyncio.get_running_loop().time()
        try:
            await serve()
        except Exception as error:
            faults.set(subject, str(error), trace=not isinstance(error, JobFailed | BadInput))
        lasted = asyncio.get_running_loop().time() - began > MAX_RETRY_S
        wait_s = RETRY_S if lasted else min(MAX_RETRY_S, 1.5 * wait_s)
        # The jitter keeps a whole fleet from returning in the same instant.
        await asyncio.sleep(wait_s * random.uniform(0.5, 1))
