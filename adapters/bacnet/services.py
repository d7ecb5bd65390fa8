"""The requests that the gateway makes, and what their answers say."""

# The constructors of bacpypes3 have no annotations.
# mypy: allow-untyped-calls

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

from bacpypes3 import apdu as pdus
from bacpypes3.apdu import APDU, APCISequence
from bacpypes3.basetypes import PropertyReference, ReadAccessSpecification
from bacpypes3.primitivedata import Atomic, ObjectIdentifier, PropertyIdentifier, TagClass

PRESENT_VALUE, STATUS_FLAGS, PRIORITY_ARRAY = "present-value", "status-flags", "priority-array"
GARBLED = "a garbled answer"
TOO_LONG = ("segmentation-not-supported", "buffer-overflow", "apdu-too-long")
# Some stacks send this index where they mean none.
_WHOLE = 0xFFFFFFFF

T = TypeVar("T")


class Ref(NamedTuple):
    """One property, or one element of it, by the standard's names."""

    object: str
    property: str
    element: int | None = None

    def __str__(self) -> str:
        return self.object if self.property == PRESENT_VALUE else f"{self.property} of {self.object}"


@dataclass(frozen=True)
class Failure:
    reason: str
    """The standard's name for it, such as `unknown-object`."""


ABSENT = Failure("unknown-property")
Result = tuple[Atomic, ...] | Failure
"""A property's value, or the elements of an array, each in the type that the device gave it."""


@dataclass(frozen=True)
class Notification:
    process_id: int
    object: str
    results: dict[Ref, Result]


@dataclass(frozen=True)
class IAm:
    device: str


News = Notification | IAm
"""What a device sends that is not the answer to a confirmed request."""


def only(result: Result | None) -> Any:
    """The value of a property that is no array, or None."""
    return result[0] if isinstance(result, tuple) and len(result) == 1 else None


@lru_cache(maxsize=256)
def read_request(*refs: Ref) -> pdus.ConfirmedRequestSequence:
    """ReadProperty for one, and ReadPropertyMultiple for more. Each poll asks for the same."""
    if len(refs) == 1:
        return pdus.ReadPropertyRequest(objectIdentifier=ObjectIdentifier(refs[0].object), **_named(refs[0]))
    return pdus.ReadPropertyMultipleRequest(
        listOfReadAccessSpecs=[
            ReadAccessSpecification(
                objectIdentifier=ObjectIdentifier(name),
                listOfPropertyReferences=[PropertyReference(**_named(ref)) for ref in group],
            )
            for name, group in groupby(refs, lambda ref: ref.object)
        ]
    )


def write_request(ref: Ref, value: Atomic, priority: int | None) -> pdus.ConfirmedRequestSequence:
    return pdus.WritePropertyRequest(
        objectIdentifier=ObjectIdentifier(ref.object), propertyValue=value, priority=priority, **_named(ref)
    )


def subscribe_request(process_id: int, name: str, lifetime_s: int | None) -> pdus.ConfirmedRequestSequence:
    """Without a lifetime, it cancels."""
    terms = {} if lifetime_s is None else {"issueConfirmedNotifications": False, "lifetime": lifetime_s}
    return pdus.SubscribeCOVRequest(
        subscriberProcessIdentifier=process_id, monitoredObjectIdentifier=ObjectIdentifier(name), **terms
    )


def who_is() -> APDU:
    return pdus.WhoIsRequest().encode()


def receipt(request: APDU) -> APDU:
    ack: APDU = pdus.SimpleAckPDU(request.apduService, request.apduInvokeID)
    return ack


def refusal(answer: APDU) -> Failure | None:
    if isinstance(answer, pdus.RejectPDU | pdus.AbortPDU):
        return Failure(str(answer.apduAbortRejectReason))
    if isinstance(answer, pdus.ErrorPDU):
        return _decoded(answer, lambda error: Failure(str(error.errorCode))) or Failure(GARBLED)
    if isinstance(answer, pdus.ComplexAckPDU) and answer.apduSeg:
        return Failure(TOO_LONG[0])
    return None


def read_results(answer: APDU) -> dict[Ref, Result]:
    """Empty if the answer is garbled."""
    return _decoded(answer, _results) or {}


def news(request: APDU) -> News | None:
    match request:
        case pdus.UnconfirmedRequestPDU(apduService=pdus.UnconfirmedServiceChoice.iAm):
            return _decoded(request, lambda i_am: IAm(str(i_am.iAmDeviceIdentifier)))
        case (
            pdus.UnconfirmedRequestPDU(apduService=pdus.UnconfirmedServiceChoice.unconfirmedCOVNotification)
            | pdus.ConfirmedRequestPDU(apduService=pdus.ConfirmedServiceChoice.confirmedCOVNotification)
        ):
            return _decoded(request, _notification)
    return None


def _decoded(apdu: APDU, meaning: Callable[[Any], T]) -> T | None:
    try:
        return meaning(APCISequence.decode(apdu))
    except Exception:  # The library's decoders fail in many ways that have no common base.
        return None


def _results(ack: Any) -> dict[Ref, Result]:
    if isinstance(ack, pdus.ReadPropertyACK):
        return {_ref(ack.objectIdentifier, ack): _values(ack.propertyValue)}
    return {
        _ref(part.objectIdentifier, item): (
            _values(item.readResult.propertyValue)
            if item.readResult.propertyAccessError is None
            else Failure(str(item.readResult.propertyAccessError.errorCode))
        )
        for part in ack.listOfReadAccessResults
        for item in part.listOfResults
    }


def _notification(request: Any) -> Notification:
    name = str(request.monitoredObjectIdentifier)
    results = {_ref(name, item): _values(item.value) for item in request.listOfValues}
    return Notification(int(request.subscriberProcessIdentifier), name, results)


def _values(content: Any) -> Result:
    """Decoded by their own tags, so that vendors' objects and properties need no tables."""
    _opening, *tags, closing = content.tagList
    if closing.tag_class != TagClass.closing:
        return Failure(GARBLED)
    if any(tag.tag_class != TagClass.application for tag in tags):
        return Failure("a constructed value")
    return tuple(tag.app_to_object() for tag in tags)


def _named(ref: Ref) -> dict[str, Any]:
    return {"propertyIdentifier": PropertyIdentifier(ref.property), "propertyArrayIndex": ref.element}


def _ref(name: object, item: Any) -> Ref:
    element = None if item.propertyArrayIndex == _WHOLE else item.propertyArrayIndex
    return Ref(str(name), str(item.propertyIdentifier), element)
