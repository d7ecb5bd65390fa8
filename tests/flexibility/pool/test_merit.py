import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from cem.flexibility.pool.merit import Room, Side, split
from cem.model.reserve import Order

WATTS = st.sampled_from([0, 1, 700, 3000, 10**6])
PRICE = st.sampled_from([-0.1, 0, 0.08, 0.3])
MEMBERS = st.lists(st.tuples(WATTS, WATTS, PRICE, WATTS, WATTS, PRICE, WATTS, WATTS), max_size=6)


def room_of(members):
    columns = np.array(members, dtype=float).reshape(-1, 8).T
    return Room(Side(*columns[:3]), Side(*columns[3:6]), *columns[6:])


@settings(max_examples=100)
@given(MEMBERS, WATTS, WATTS, WATTS, st.sampled_from([1, -1]))
def test_all_that_fits_is_given_out_and_nobody_gets_more_than_fits(members, up_w, down_w, call_w, sign):
    room = room_of(members)
    shares = split(Order(up_w, down_w, sign * call_w), room)
    ups_w, downs_w, span_w = room.increase.most_w, room.decrease.most_w, room.span_w
    most_down_w = min(down_w, np.minimum(downs_w, span_w).sum())
    most_up_w = min(
        up_w, np.minimum(ups_w, span_w).sum(), np.minimum(ups_w + downs_w, span_w).sum() - most_down_w
    )
    callable_w = shares.increase_w if sign > 0 else shares.decrease_w
    expected = (most_up_w, most_down_w, sign * min(call_w, callable_w.sum()))
    assert tuple(vars(shares.total()).values()) == approx(expected, abs=1e-4)
    for given_w, limit_w in (
        (shares.hold_increase_w, ups_w),
        (shares.hold_decrease_w, downs_w),
        (shares.hold_increase_w + shares.hold_decrease_w, span_w),
        (sign * shares.call_w, callable_w),
    ):
        assert (given_w >= 0).all() and (given_w <= limit_w + 1e-6).all()


@settings(max_examples=50)
@given(MEMBERS, WATTS)
def test_nobody_is_called_while_a_cheaper_member_has_room(members, call_w):
    room = room_of([(*member[:7], 0) for member in members])
    shares = split(Order(call_w=call_w), room)
    called, unused = shares.call_w > 1e-6, shares.call_w < shares.increase_w - 1e-6
    assert room.increase.price[called].max(initial=-1) <= room.increase.price[unused].min(initial=1)


def test_the_margin_for_clouds_is_used_last():
    room = room_of([(1000, 1000, price, 0, 1000, 0, 1000, 200) for price in (0.1, 0.2)])
    assert [list(split(Order(call_w=w), room).call_w) for w in (1000, 1900)] == [[800, 200], [1000, 900]]
