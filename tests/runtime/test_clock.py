from cem.runtime.clock import Timeline
from tests.support.bench import FakeClock


def test_a_stamp_is_not_cut_to_the_millisecond_before():
    timeline = Timeline(FakeClock(), None)
    assert timeline.stamp(timeline.now() + 3600 - 20e-6) == "2027-01-15T09:16:40.000Z"
