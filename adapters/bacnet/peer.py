"""One device: reads in batches as large as it takes, and single requests."""

from collections.abc import Iterable, Sequence

from bacpypes3.apdu import APDU, ConfirmedRequestSequence
from bacpypes3.primitivedata import Unsigned

from adapters.bacnet import services
from adapters.bacnet.endpoint import Endpoint, Silent
from adapters.bacnet.link import BacnetLink
from adapters.bacnet.services import GARBLED, TOO_LONG, Failure, Ref, Result, only
from cem.errors import Unreachable

# Properties per request. So many numbers and flags fit the 480 octets of MS/TP.
MAX_BATCH = 24
# A refusal may have been a passing one, so after this many reads large batches get another try.
FORGIVE_AFTER = 3600
MAX_ELEMENTS = 10_000
ANY_DEVICE = "device,4194303"
_NO_MULTIPLE = ("unrecognized-service", "reject-unrecognized-service", "service-request-denied")
_BUSY = ("device-busy", "busy", "configuration-in-progress", "preempted-by-higher-priority-task")


class Peer:
    def __init__(self, link: BacnetLink) -> None:
        self.link, self.station = link, link.station
        self.endpoint = Endpoint.join(link)
        self.batch = self._ceiling = MAX_BATCH
        self._reads = 0
        self._proven = 0
        """The largest batch that it has answered since it was last silent."""

    async def close(self) -> None:
        await self.endpoint.leave()

    async def command(self, request: ConfirmedRequestSequence) -> Failure | None:
        answer = await self._ask(request)
        return answer if isinstance(answer, Failure) else None

    async def read(self, refs: Iterable[Ref]) -> dict[Ref, Result]:
        """A result for each."""
        self._reads += 1
        if not self._reads % FORGIVE_AFTER:
            self.batch = self._ceiling
        left, before = list(dict.fromkeys(refs)), self.batch
        results: dict[Ref, Result] = {}
        while left:
            part = left[: self.batch]
            found = await self._multiple(part) if part[1:] else {part[0]: await self._single(part[0])}
            results |= found
            left = left[len(found) :]
        # A device that refuses every part has not objected to the size.
        if all(isinstance(result, Failure) for result in results.values()):
            self.batch = before
        return results

    async def _multiple(self, refs: Sequence[Ref]) -> dict[Ref, Result]:
        """Nothing, and a smaller batch from now on, if the device does not take so many."""
        # Some devices drop what they cannot handle. Only a single read tells them from dead ones.
        if not self._proven:
            await self._request(refs[:1])
        proven = self._proven
        try:
            found = await self._request(refs)
        except Silent:
            if len(refs) <= proven:
                raise
            await self._request(refs[:1])
            # Each such try costs a timeout, so the steps are large and final.
            self.batch = self._ceiling = max(proven, len(refs) // 5)
            return {}
        if isinstance(found, Failure):
            self.batch = 1 if found.reason in _NO_MULTIPLE else (len(refs) + 1) // 2
            return {}
        return found

    async def _single(self, ref: Ref) -> Result:
        found = await self._request([ref])
        if not isinstance(found, Failure):
            return found[ref]
        if found.reason in TOO_LONG and ref.element is None:
            return await self.by_element(ref) or found
        return found

    async def by_element(self, array: Ref) -> Result | None:
        count = only(await self._single(array._replace(element=0)))
        if not isinstance(count, Unsigned) or count > MAX_ELEMENTS:
            return None
        results = await self.read(array._replace(element=place) for place in range(1, count + 1))
        elements = tuple(map(only, results.values()))
        return None if any(element is None for element in elements) else elements

    async def _request(self, refs: Sequence[Ref]) -> dict[Ref, Result] | Failure:
        answer = await self._ask(services.read_request(*refs))
        self._proven = max(self._proven, 1)
        if isinstance(answer, Failure):
            return answer
        found = services.read_results(answer)
        # A device answers for the wildcard under its real name.
        if refs[0].object == ANY_DEVICE:
            found = {ref._replace(object=ANY_DEVICE): result for ref, result in found.items()}
        if not found.keys() >= set(refs):
            return Failure(GARBLED)
        self._proven = max(self._proven, len(refs))
        return {ref: found[ref] for ref in refs}

    async def _ask(self, request: ConfirmedRequestSequence) -> APDU | Failure:
        try:
            answer = await self.endpoint.ask(self.station, request, self.link.timeout_s)
        except Silent:
            self._proven = 0
            raise
        refusal = services.refusal(answer)
        if refusal and refusal.reason in _BUSY:
            raise Unreachable(f"{self.station} is busy: {refusal.reason}")
        return refusal or answer
