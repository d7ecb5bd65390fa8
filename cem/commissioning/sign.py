"""Whether the grid meter counts import as positive. With the wrong sign, every control loop runs away.

What the devices do not explain of the meter's power is the rest of the site, and that only consumes.
"""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from cem.commissioning.findings import Finding, failed, fine, note, warning
from cem.commissioning.watch import Look, Looker
from cem.config.site_file import SiteConfig
from cem.model import points

# Meter and devices differ by this much in calibration and in timing.
SLACK_W, SLACK_SHARE = 150, 0.05
STEP_W = 700
LOAD_TEST_S = 60
STEADY_LOOKS = 3

_SOURCES = ("pv", "battery", "generator")
_CONSUMERS = ("heat_pump", "ev_charger", "load")
_LOAD_TEST = "To be sure, run again with --load-test, or after dark."


@dataclass(frozen=True)
class _Balance:
    grid_w: float
    devices_w: float

    def rest_w(self, sign: int) -> float:
        return sign * self.grid_w - self.devices_w

    def allows(self, sign: int) -> bool:
        return self.rest_w(sign) >= -SLACK_W - SLACK_SHARE * max(abs(self.grid_w), abs(self.devices_w))


def grid_meter(config: SiteConfig) -> str | None:
    return next((name for name, device in config.devices.items() if device.role == "grid_meter"), None)


def check_sign(config: SiteConfig, meter: str, looks: Sequence[Look]) -> Finding:
    balances = [balance for look in looks if (balance := _balance(config, meter, look))]
    if not balances:
        unknown = ", ".join(name for name in (meter, *_sources(config)) if _power(looks[-1], name) is None)
        return note("sign", meter, f"cannot be judged without the power of {unknown}", _LOAD_TEST)
    # One look may have caught a device and the meter on either side of a step.
    as_is, turned = (2 * sum(b.allows(sign) for b in balances) > len(balances) for sign in (1, -1))
    typical = sorted(balances, key=lambda balance: balance.rest_w(1))[len(balances) // 2]
    shows = f"shows {abs(typical.grid_w):.0f} W of {'export' if typical.grid_w < 0 else 'import'}"
    if as_is and not turned:
        return fine("sign", meter, f"{shows}, and with these devices the other sign is impossible")
    if turned and not as_is:
        fix = f"{_turn(config, meter)} Or, if the site file lacks something that generates, add it."
        return failed("sign", meter, f"{shows}, which the site's devices cannot be giving", fix)
    if not as_is:
        fix = "Check that all devices are behind it, its transformer ratio, and the scales in the profiles."
        return failed("sign", meter, f"{shows}, but the devices alone draw {typical.devices_w:.0f} W", fix)
    rest = f"so the rest of the site would draw {max(0, typical.rest_w(1)):.0f} W"
    text = f"{shows}, {rest}; with the other sign, {max(0, typical.rest_w(-1)):.0f} W"
    if typical.grid_w > SLACK_W:
        return warning("sign", meter, text, f"The sign may be wrong. {_LOAD_TEST}")
    return note("sign", meter, text, f"The sign is not proven. {_LOAD_TEST}")


def check_phases(config: SiteConfig, meter: str, look: Look) -> Iterator[Finding]:
    """One reversed transformer shows only while nothing generates."""
    powers = [_power(look, name) for name in _sources(config)]
    if meter not in look.devices or any(power is None or power < -SLACK_W / 3 for power in powers):
        return
    phases = [look.devices[meter].reading.number(point) or 0 for point in points.PHASE_POWERS]
    exporting = [f"L{number}" for number, power_w in enumerate(phases, 1) if power_w < -SLACK_W]
    if exporting and max(phases) > 0:
        fix = "Check the direction of its current transformer, and that it is on the phase of its voltage."
        yield warning(
            "sign", meter, f"shows export on {' and '.join(exporting)}, while nothing generates", fix
        )


async def load_test(
    config: SiteConfig,
    meter: str,
    before: Sequence[Look],
    look: Looker,
    pause: Callable[[], Awaitable[object]],
) -> Finding:
    """Waits for someone to switch a load on. Only under the true sign does the rest of the site rise."""
    known = [name for name in _counted(config) if all(_power(past, name) is not None for past in before)]

    def balance(seen: Look) -> _Balance | None:
        grid_w, *powers = (_power(seen, name) for name in (meter, *known))
        return None if grid_w is None or None in powers else _Balance(grid_w, sum(filter(None, powers)))

    if not (start := [found for past in before if (found := balance(past))]):
        return note("sign", meter, "cannot be tested while it gives no power")
    signs: list[int] = []
    for _ in range(LOAD_TEST_S):
        await pause()
        now = balance(await look())
        rises = {s: now.rest_w(s) - median(b.rest_w(s) for b in start) if now else 0 for s in (1, -1)}
        # A cloud, or a battery that steps in, raises the rest under the false sign too.
        signs.append(next((s for s in rises if rises[s] > STEP_W and rises[-s] < -STEP_W / 2), 0))
        if signs[-STEADY_LOOKS:] == [1] * STEADY_LOOKS:
            return fine("sign", meter, f"rose by {rises[1]:.0f} W with the load, as it should")
        if signs[-STEADY_LOOKS:] == [-1] * STEADY_LOOKS:
            text = f"fell by {rises[-1]:.0f} W when the load was switched on"
            return failed("sign", meter, text, _turn(config, meter))
    fix = "Try a larger load. A battery or a running gateway may have made up for it; stop them first."
    return warning("sign", meter, f"showed no clear step within {LOAD_TEST_S} s", fix)


def _balance(config: SiteConfig, meter: str, look: Look) -> _Balance | None:
    """A consumer of unknown power counts to the rest. An unknown source leaves nothing to go by."""
    grid_w = _power(look, meter)
    if grid_w is None or any(_power(look, name) is None for name in _sources(config)):
        return None
    return _Balance(grid_w, sum(_power(look, name) or 0 for name in _counted(config)))


def _sources(config: SiteConfig) -> list[str]:
    return [name for name in _counted(config) if config.devices[name].role in _SOURCES]


def _counted(config: SiteConfig) -> list[str]:
    """A hybrid inverter's power includes its battery's."""
    return [
        name
        for name, device in config.devices.items()
        if device.role in (*_SOURCES, *_CONSUMERS) and name not in config.site.hybrids
    ]


def _power(look: Look, name: str) -> float | None:
    return look.devices[name].reading.number(points.POWER) if name in look.devices else None


def _turn(config: SiteConfig, meter: str) -> str:
    wanted = "false" if config.devices[meter].wiring.invert else "true"
    return f"Set `invert: {wanted}` for {meter}, or turn its current transformers round."
