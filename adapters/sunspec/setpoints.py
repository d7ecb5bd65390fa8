"""How SunSpec takes a limit, vars, a power factor or a battery power: value first, then enable."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

from adapters.modbus.codec import tidy
from adapters.modbus.unit import Write
from adapters.sunspec.frame import Frame
from adapters.sunspec.model import Model
from cem.errors import Refused
from cem.model import points
from cem.model.points import Value
from cem.model.reading import CurveSupport
from cem.runtime.ports import Written

# The longest that some inverters take in a 16-bit timer. Longer times are reached by renewing it.
MAX_SHORT_TIMER_S = 28800


@dataclass(frozen=True)
class Facts:
    """What a control needs to know beyond its own model."""

    ratings: Mapping[str, float]
    grid_charge: bool = False


@dataclass(frozen=True)
class Standing:
    """A control as the device shows it."""

    usable: bool
    released: bool
    value: Value | None = None
    support: CurveSupport | None = None
    timed: bool = True


class Control(Protocol):
    async def read(self, model: Model, facts: Facts) -> Standing: ...

    async def write(self, model: Model, value: Value | None, revert_s: int, facts: Facts) -> Written: ...


def arm(frame: Frame, timer: str, revert_s: int) -> tuple[list[Write], int | None]:
    """The write that sets a revert timer, and what the timer will stand at."""
    if not frame.implements(timer):
        return [], None
    armed_s = min(revert_s, MAX_SHORT_TIMER_S) if frame.fields[timer].size == 1 else revert_s
    # Some devices restart a timer only when it is written, and some refuse it. The gateway keeps its own.
    if armed_s:
        return [frame.set(timer, armed_s, essential=False)], armed_s
    return frame.change(timer, 0, essential=False), 0


def at_once(frame: Frame, *timings: str) -> list[Write]:
    """The gateway does windows and ramps itself, so the device must add none."""
    return [write for name in timings for write in frame.change(name, 0, essential=False)]


@dataclass(frozen=True)
class Setpoint:
    value: str
    enable: str
    timer: str
    timings: tuple[str, ...] = ()
    mode: tuple[str, int] | None = None
    fallback: Mapping[str, float] = field(default_factory=dict)
    """What must stand in the device, so that its timer ends in a release."""
    percent_of: str | None = None
    sign: int = 1

    async def read(self, model: Model, facts: Facts) -> Standing:
        frame = await self._frame(model)
        return replace(self._standing(frame, facts), timed=frame.implements(self.timer))

    async def write(self, model: Model, value: Value | None, revert_s: int, facts: Facts) -> Written:
        frame = await self._frame(model)
        if not isinstance(value, int | float):
            await model.unit.write_verified([frame.set(self.enable, 0)])
            return Written(None)
        if (per_unit := self._per_unit(facts)) is None:
            raise Refused(f"{model.id}.{self.value} is a percentage of {self.percent_of}, which is unknown")
        writes, armed_s = arm(frame, self.timer, revert_s)
        if armed_s:
            writes += [
                write
                for name, to in self.fallback.items()
                for write in frame.change(name, to, essential=False)
            ]
        writes += [*at_once(frame, *self.timings), frame.set(self.value, value / per_unit)]
        if self.mode and frame.number(self.mode[0]) != self.mode[1]:
            writes.append(frame.set(*self.mode))
        # The enable is written every time, since some devices take a new value only then.
        writes.append(frame.set(self.enable, 1))
        await model.unit.write_verified(writes)
        return Written(self._standing(frame.after(writes), facts).value, armed_s)

    async def _frame(self, model: Model) -> Frame:
        mode = self.mode[:1] if self.mode else ()
        return await model.read((self.value, self.enable, self.timer, *self.timings, *mode, *self.fallback))

    def _standing(self, frame: Frame, facts: Facts) -> Standing:
        number, per_unit = frame.number(self.value), self._per_unit(facts)
        usable = number is not None and per_unit is not None
        released = frame.number(self.enable) != 1
        other_mode = self.mode and frame.number(self.mode[0]) != self.mode[1]
        if released or other_mode or number is None or per_unit is None:
            return Standing(usable, released)
        return Standing(usable, False, tidy(float(number * per_unit)))

    def _per_unit(self, facts: Facts) -> float | None:
        if self.percent_of is None:
            return self.sign
        rating = facts.ratings.get(self.percent_of)
        return self.sign * rating / 100 if rating else None


class PowerFactor704:
    """Model 704 has a size and an excitation where EEI notation has a sign."""

    _SIZE = Setpoint("PFWInj.PF", "PFWInjEna", "PFWInjRvrtTms", fallback={"PFWInjEnaRvrt": 0})
    _EXCITATION, _OVER, _UNDER = "PFWInj.Ext", 0, 1

    async def read(self, model: Model, facts: Facts) -> Standing:
        frame = await model.read((self._SIZE.value, self._SIZE.enable, self._EXCITATION))
        size, released = frame.number(self._SIZE.value), frame.number(self._SIZE.enable) != 1
        if size is None or released:
            return Standing(size is not None, released)
        return Standing(True, False, -size if frame.number(self._EXCITATION) == self._OVER else size)

    async def write(self, model: Model, value: Value | None, revert_s: int, facts: Facts) -> Written:
        side = self._OVER if isinstance(value, int | float) and value < 0 else self._UNDER
        setpoint = replace(self._SIZE, mode=(self._EXCITATION, side), sign=-1 if side == self._OVER else 1)
        return await setpoint.write(model, value, revert_s, facts)


class StorageRates:
    """Model 124. A power is forced by closing the window between both rates onto it."""

    _TIMER, _TIMINGS = "InOutWRte_RvrtTms", ("InOutWRte_WinTms", "InOutWRte_RmpTms")
    _NAMES = ("WChaMax", "StorCtl_Mod", "OutWRte", "InWRte", "ChaGriSet", _TIMER, *_TIMINGS)
    # Manuals disagree on which bit enables which rate, so both are set.
    _BOTH = 0b11

    async def read(self, model: Model, facts: Facts) -> Standing:
        frame = await model.read(self._NAMES)
        return replace(self._standing(frame, facts), timed=frame.implements(self._TIMER))

    async def write(self, model: Model, value: Value | None, revert_s: int, facts: Facts) -> Written:
        frame = await model.read(self._NAMES)
        if not isinstance(value, int | float):
            wide_open = [
                write for rate in ("OutWRte", "InWRte") for write in frame.change(rate, 100, essential=False)
            ]
            await model.unit.write_verified([frame.set("StorCtl_Mod", 0), *wide_open])
            return Written(None)
        if not (base_w := self._base_w(frame, facts)):
            raise Refused("124.WChaMax is 0 or unknown; set max_charge_w")
        pct = max(-100, min(100, 100 * value / base_w))
        writes, armed_s = arm(frame, self._TIMER, revert_s)
        writes += at_once(frame, *self._TIMINGS)
        if pct > 0 and facts.grid_charge:
            writes += frame.change("ChaGriSet", 1, essential=False)
        # Devices refuse a window whose lower edge is above its upper one, so it widens before it narrows.
        rates = [frame.set("InWRte", pct), frame.set("OutWRte", -pct)]
        writes += rates if pct >= (frame.number("InWRte") or 0) else rates[::-1]
        writes.append(frame.set("StorCtl_Mod", self._BOTH))
        await model.unit.write_verified(writes)
        return Written(self._standing(frame.after(writes), facts).value, armed_s)

    def _standing(self, frame: Frame, facts: Facts) -> Standing:
        most, least, mode = (
            frame.number("InWRte"),
            frame.number("OutWRte"),
            int(frame.number("StorCtl_Mod") or 0),
        )
        usable, base_w = most is not None and least is not None, self._base_w(frame, facts)
        if most is None or least != -most or mode & self._BOTH != self._BOTH:
            return Standing(usable, released=not mode & self._BOTH)
        return Standing(usable, False, tidy(most * base_w / 100))

    def _base_w(self, frame: Frame, facts: Facts) -> float:
        return frame.number("WChaMax") or facts.ratings.get(points.RATED_CHARGE_W, 0)


def _var_123(name: str, mode: int, percent_of: str) -> Setpoint:
    timings = ("VArPct_WinTms", "VArPct_RmpTms")
    return Setpoint(
        name, "VArPct_Ena", "VArPct_RvrtTms", timings, ("VArPct_Mod", mode), percent_of=percent_of
    )


def _set_704(stem: str, suffix: str, mode: int, percent_of: str | None, sign: int = 1) -> Setpoint:
    fallback = {f"{stem}EnaRvrt": 0, f"{stem}{suffix}Rvrt": 0}
    return Setpoint(
        stem + suffix, f"{stem}Ena", f"{stem}RvrtTms", (), (f"{stem}Mod", mode), fallback, percent_of, sign
    )


SETPOINTS: dict[str, Control] = {
    "123.WMaxLimPct": Setpoint(
        "WMaxLimPct", "WMaxLim_Ena", "WMaxLimPct_RvrtTms", ("WMaxLimPct_WinTms", "WMaxLimPct_RmpTms")
    ),
    "704.WMaxLimPct": Setpoint(
        "WMaxLimPct",
        "WMaxLimPctEna",
        "WMaxLimPctRvrtTms",
        fallback={"WMaxLimPctEnaRvrt": 0, "WMaxLimPctRvrt": 100},
    ),
    "123.VArWMaxPct": _var_123("VArWMaxPct", 1, points.RATED_W),
    "123.VArMaxPct": _var_123("VArMaxPct", 2, points.RATED_VAR),
    "704.VarSet": _set_704("VarSet", "", 4, None),
    "704.VarSetPct": _set_704("VarSet", "Pct", 0, points.RATED_W),
    "123.OutPFSet": Setpoint(
        "OutPFSet", "OutPFSet_Ena", "OutPFSet_RvrtTms", ("OutPFSet_WinTms", "OutPFSet_RmpTms")
    ),
    "704.PFWInj": PowerFactor704(),
    # Here positive is generation, so the sign turns.
    "704.WSet": _set_704("WSet", "", 1, None, sign=-1),
    "704.WSetPct": _set_704("WSet", "Pct", 0, points.RATED_W, sign=-1),
    "124.InWRte": StorageRates(),
}
