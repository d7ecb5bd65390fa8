"""The driver's encoding against the simulator's, which shares no code with it."""

from contextlib import suppress

from bacpypes3.primitivedata import Double, Enumerated, Integer, Real, Unsigned
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from adapters.bacnet import frames, services
from adapters.bacnet.binding import ObjectBinding, typed_like
from adapters.bacnet.link import BacnetLink, Station
from adapters.bacnet.services import Ref
from plugfest.sim import bacnet_codec as codec
from plugfest.sim.bacnet_codec import Tag, field, group, primitive
from tests.support.bacnet import Pump

HERE = ("127.0.0.1", 1)
REF = Ref("analog-value,1", "present-value")
NUMBERS = st.one_of(
    st.tuples(st.just(codec.REAL), st.floats(-(2.0**100), 2.0**100, width=32)),
    st.tuples(st.just(codec.DOUBLE), st.floats(-1e300, 1e300)),
    st.tuples(st.sampled_from([codec.UNSIGNED, codec.ENUMERATED]), st.integers(0, 2**32 - 1)),
    st.tuples(st.just(codec.SIGNED), st.integers(-(2**31), 2**31 - 1)),
)
TYPES = {codec.REAL: Real, codec.DOUBLE: Double, codec.UNSIGNED: Unsigned, codec.SIGNED: Integer}
ROUTES = st.none() | st.tuples(st.integers(1, 0xFFFE), st.binary(min_size=1, max_size=7))
TAGS = st.recursive(
    st.builds(Tag, st.integers(2, 14), st.binary(max_size=8) | st.just(bytes(300)), st.booleans()),
    lambda tags: st.builds(group, st.integers(0, 14), st.lists(tags, max_size=3)),
    max_leaves=6,
)


def read_ack(value):
    return b"\x30\1\x0c" + codec.encode(
        [field(0, 2 << 22 | 1, codec.OBJECT), field(1, 85), group(3, [value])]
    )


@st.composite
def damaged(draw, whole):
    data = bytearray(whole)
    for place in draw(st.lists(st.integers(0, len(data) - 1), max_size=3)):
        data[place] = draw(st.integers(0, 255))
    return bytes(data[: len(data) - draw(st.integers(0, 3))])


@given(NUMBERS, ROUTES)
def test_what_is_written_arrives(number, route):
    kind, value = number
    typed = typed_like(TYPES.get(kind, Enumerated)(0), value)
    datagram = frames.encode_request(services.write_request(REF, typed, 10), 7, Station(HERE, *(route or ())))
    frame = codec.unwrap(datagram)
    _, _, content, priority = codec.decode(frame.apdu[4:])
    assert (frame.destination, priority.whole) == (route, 10)
    assert [(tag.number, codec.number_of(tag)) for tag in content.parts] == [number]


@given(NUMBERS | st.tuples(st.just(codec.TEXT), st.text()), ROUTES)
def test_what_is_answered_arrives(value, route):
    message = frames.decode(codec.wrap(read_ack(primitive(*value)), route), HERE)
    assert message.sender == Station(HERE, *(route or ()))
    assert services.read_results(message.apdu) == {REF: (value[1],)}


@given(damaged(read_ack(primitive(codec.REAL, 21.5))) | st.binary(max_size=12))
def test_a_damaged_answer_is_at_worst_a_failure(apdu):
    if message := frames.decode(codec.wrap(apdu), HERE):
        assert isinstance(services.refusal(message.apdu), services.Failure | None)
        assert services.news(message.apdu) is None
        assert len(services.read_results(message.apdu)) <= 1


@given(st.lists(TAGS, max_size=3))
def test_the_simulator_reads_its_own_tags(tags):
    assert codec.decode(codec.encode(tags)) == tags


@given(damaged(frames.encode_request(services.read_request(REF, REF._replace(element=1)), 1, Station(HERE))))
def test_a_damaged_request_does_not_move_the_simulator(datagram):
    pump = Pump()
    pump.datagram_received(datagram, HERE)
    assert pump.mode == Pump().mode


@given(st.from_regex(r"(analog-input|analogValue|[0-9]{1,4}|\w{0,4})[,:]?-?\d{0,8}", fullmatch=True))
def test_an_object_is_refused_or_can_be_asked_for(text):
    with suppress(ValidationError):
        ref = ObjectBinding.model_validate({"object": text}).ref
        assert str(services.read_request(ref).objectIdentifier) == ref.object


@given(st.from_regex(r"127\.0\.0\.\d{1,3}(/\d{0,2})?(:-?\d{0,5})?", fullmatch=True) | st.text(max_size=8))
def test_an_address_is_refused_or_names_a_port(text):
    with suppress(ValidationError):
        assert 0 < BacnetLink(address=text).station.address[1] <= 0xFFFF
