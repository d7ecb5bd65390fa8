import pytest

from cem.config.site_file import load_site
from cem.model.reading import DeviceState, Reading
from cem.runtime.fallback import lacks_fallback_timer
from tests.support.files import write_site

LIMIT = "power_limit.WMaxLimPct"


@pytest.mark.parametrize(
    ("role", "profile", "points", "untimed", "lacks"),
    [
        ("grid_meter", "sunspec-meter", {}, (), False),
        ("pv", "sunspec-inverter", {}, (), False),
        ("pv", "sunspec-inverter", {}, (LIMIT,), True),
        ("pv", "solaredge-inverter", {}, (), True),
        ("heat_pump", "simulated-heat-pump", {}, (), False),
        ("heat_pump", "gpio-sg-ready", {}, (), True),
        ("ev_charger", "simulated-charger", {}, (), False),
        ("ev_charger", "simulated-charger", {"ev_charger.Watchdog": None}, (), True),
    ],
)
def test_which_devices_lack_a_timer(tmp_path, role, profile, points, untimed, lacks):
    site = write_site(tmp_path, {"d": {"role": role, "profile": profile, "points": points}})
    device = load_site(site).devices["d"]
    state = DeviceState(Reading(writable=frozenset(device.bindings), untimed=frozenset(untimed)))
    assert lacks_fallback_timer(device, state) is lacks
    assert not lacks_fallback_timer(device, DeviceState())
