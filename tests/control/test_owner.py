from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from cem.model import points
from cem.model.owner import Override, Wishes
from tests.support.pure import decide, house, request


def grid_w(cycle, pv_w, load_w):
    limit = cycle.setpoints["roof"].get(points.LIMIT)
    made_w = min(pv_w, 100 * limit.value) if limit and limit.value is not None else pv_w
    return load_w - made_w + cycle.setpoints["battery"][points.STORAGE_POWER].value


@given(
    pv_w=st.integers(0, 10000),
    load_w=st.integers(0, 12000),
    soc_pct=st.integers(0, 100),
    action=st.sampled_from(["charge", "hold", "discharge"]),
    power_w=st.integers(100, 20000),
    import_w=st.integers(0, 8000),
    export_w=st.integers(0, 8000),
)
def test_an_override_never_costs_a_limit(pv_w, load_w, soc_pct, action, power_w, import_w, export_w):
    site, snapshot = house(pv_w, load_w, soc_pct)
    limit = request("power_limit", ImportLimitW=import_w, ExportLimitW=export_w)
    override = Override(action=action, minutes=5, power_w=None if action == "hold" else power_w)
    wishing = replace(site, wishes=Wishes({"battery": override}))
    without, wished = (grid_w(decide((s, snapshot), limit), pv_w, load_w) for s in (site, wishing))
    assert min(-export_w, without) - 2 <= wished <= max(import_w, without) + 2
