"""The scratch pad of one control step: its inputs, and what the rules have decided so far."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar, cast

from cem.control.devices import Appliance, Charger, Consumer, Device, Engine, Inverter, Pump, Store
from cem.control.ranges import Cause, Range
from cem.model.assets import Battery, EvCharger, Generator, GridMeter, HeatPump, Load, Pv
from cem.model.decision import Outcome, Setpoint, Verdict
from cem.model.intents import NO_INTENTS, Intents
from cem.model.points import STORAGE_POWER, Mode
from cem.model.reading import DeviceState, Snapshot
from cem.model.request import Request
from cem.model.reserve import Reserve
from cem.model.site import Site

T = TypeVar("T")

# Frozen values that rules carry to the next step, by type and owner. What is not renewed is forgotten.
Memory = Mapping[tuple[type, str], object]


@dataclass(frozen=True)
class Limit:
    """A ceiling on `generation` in %, or on `export` or `import` in W."""

    kind: str
    value: float
    cause: Cause
    only_controllable: bool = False
    """For an import limit that spares the loads which are not `controllable`."""


@dataclass(frozen=True)
class Since:
    at: float


@dataclass(frozen=True)
class Diversion:
    """What the reserve adds to each. Rules that live on surplus take it out, or they would undo a call."""

    grid_w: float = 0
    pv_w: float = 0
    """Curtailment."""
    discharge_w: float = 0

    @property
    def hidden_w(self) -> float:
        """The surplus that the meter no longer shows."""
        return self.grid_w + self.discharge_w


@dataclass(frozen=True)
class Cap:
    """The limit that the reserve wants of an inverter that takes part."""

    pct: float
    cause: Cause
    ceiling_pct: float
    """What earlier rules allow."""


class Cycle:
    def __init__(
        self,
        site: Site,
        memory: Memory,
        snapshot: Snapshot,
        requests: Sequence[Request],
        now: float,
        intents: Intents = NO_INTENTS,
    ) -> None:
        self.site, self.now, self.intents = site, now, intents
        self._requests = requests
        self._before = memory
        self.memory: dict[tuple[type, str], object] = {}

        devices = [(name, asset, snapshot.get(name, DeviceState())) for name, asset in site.assets.items()]
        self.meter = next((Device(n, a, s) for n, a, s in devices if isinstance(a, GridMeter)), None)
        self.inverters = [Inverter(n, a, s) for n, a, s in devices if isinstance(a, Pv)]
        self.batteries = [Store(n, a, s) for n, a, s in devices if isinstance(a, Battery)]
        self.pumps = [Pump(n, a, s) for n, a, s in devices if isinstance(a, HeatPump)]
        self.generators = [Engine(n, a, s) for n, a, s in devices if isinstance(a, Generator)]
        self.consumers: list[Consumer] = [Charger(n, a, s) for n, a, s in devices if isinstance(a, EvCharger)]
        self.consumers += [Appliance(n, a, s) for n, a, s in devices if isinstance(a, Load)]
        metered_v = (self.meter.voltage_v if self.meter else None) or 0
        self.voltage_v = (
            metered_v if abs(metered_v / site.nominal_voltage_v - 1) < 0.2 else site.nominal_voltage_v
        )
        """What turns currents into powers."""

        self.limits: list[Limit] = []
        self.ranges: dict[str, Range] = {}
        """What each battery and inverter may do."""
        self.wishes: dict[str, tuple[float, Cause]] = {}
        """The power that a request wants of each battery."""
        self.demanded_modes: list[tuple[Mode, Request]] = []
        """SG-Ready states that the grid operator demands."""
        self.power_w: dict[str, float] = {}
        """Of each device that the gateway sets, except heat pumps: first as measured, then as expected."""
        self.measured_w: Mapping[str, float] = {}
        """What `power_w` was before any rule."""
        self.load_w: float | None = None
        """Everything else behind the meter. None without a meter."""
        self.phase_load_w: dict[int, float] = {}
        """The same for each phase, where the site has a fuse to keep."""
        self.granted_w: dict[str, float] = {}
        """What each consumer may draw, and each generator is asked for."""
        self.unserved_w = 0.0
        """What limits keep from consumers that want it."""
        self.curtailed = False
        """Whether an export limit is holding PV back."""
        self.reserve, self.diversion = Reserve(), Diversion()
        self.reserve_caps: dict[str, Cap] = {}

        self.setpoints: dict[str, dict[str, Setpoint]] = {name: {} for name in site.assets}
        self.outcomes: dict[int, Outcome] = {request.key: Outcome() for request in requests}

    def requests(self, function: str) -> list[Request]:
        """This function's requests, the highest-ranking actor's first."""
        rank = {actor: place for place, actor in enumerate(self.site.actors)}
        found = [request for request in self._requests if request.function == function]
        return sorted(found, key=lambda request: (rank.get(request.actor, len(rank)), -request.key))

    def leading(self, function: str) -> Request | None:
        """The request that counts where only one can. The others learn that they are outranked."""
        active = [request for request in self.requests(function) if request.points]
        for request in active[1:]:
            self.report(request, Verdict.PARTIAL, f"nothing of it for now: {active[0]} outranks it")
        return active[0] if active else None

    def grid(self, *, with_requests: bool = True) -> Range:
        """What the connection point may do."""
        allowed = Range()
        for limit in self.limits:
            if with_requests or limit.cause.request is None:
                if limit.kind == "import":
                    allowed = allowed.at_most(limit.value, limit.cause)
                elif limit.kind == "export":
                    allowed = allowed.at_least(-limit.value, limit.cause)
        return allowed

    @property
    def grid_w(self) -> float | None:
        return None if self.load_w is None else self.load_w + sum(self.power_w.values())

    def yielding_w(self) -> float:
        """What batteries and consumers would give up before a heat pump has to."""
        batteries = [battery.name for battery in self.batteries if battery.obeys(STORAGE_POWER)]
        consumers = [
            consumer.name for consumer in self.consumers if consumer.steerable and consumer.asset.flexible
        ]
        return sum(self.power_w[name] - self.ranges[name].low for name in batteries) + sum(
            self.power_w[name] for name in consumers
        )

    def held_for_reserve_w(self) -> float:
        """The PV that the last step has curtailed for the reserve."""
        return (self.recall(Diversion, "reserve") or Diversion()).pv_w

    def report(self, request: Request, verdict: Verdict, reason: str, starts_at: float | None = None) -> None:
        self.add(request, Outcome(verdict, reason, starts_at=starts_at))

    def depends_on(self, request: Request, names: Iterable[str], point: str) -> None:
        self.add(request, Outcome(targets=frozenset((name, point) for name in names)))

    def add(self, request: Request, outcome: Outcome) -> None:
        self.outcomes[request.key] = self.outcomes[request.key].merged(outcome)

    def recall(self, kind: type[T], owner: str) -> T | None:
        return cast(T | None, self._before.get((kind, owner)))

    def remember(self, owner: str, value: T) -> T:
        self.memory[type(value), owner] = value
        return value

    def lasted(self, what: str, condition: bool, seconds: float) -> bool:
        """Whether the condition has held in every step for this long."""
        if not condition:
            return False
        since = self.remember(what, self.recall(Since, what) or Since(self.now))
        return self.now - since.at >= seconds
