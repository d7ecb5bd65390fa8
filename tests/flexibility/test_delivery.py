import pytest

from tests.support.calling import call_an_offer


@pytest.mark.parametrize("seed", [9, 20, 35, 40, 92, 112, 116, 119])
async def test_a_published_offer_of_a_drawn_site_is_delivered_within_all_limits(bench, monkeypatch, seed):
    called, error, broken = await call_an_offer(bench, seed, monkeypatch, quick=True)
    assert error <= 0.025 and not broken, called
