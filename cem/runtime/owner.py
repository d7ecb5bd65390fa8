"""Keeps the owner's wishes, and lays them over the site file."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from pydantic import BaseModel, ValidationError

from cem.config.site_file import SiteConfig
from cem.config.validate import describe, shown, suggest
from cem.model.assets import ROLE_NAMES, Asset, HeatPump
from cem.model.owner import WISHES, Comfort, Maintenance, Override, Prices, Wish, Wishes, comfort_range
from cem.model.request import Rejected
from cem.runtime.clock import Timeline
from cem.runtime.store import Store

RECORDS = "owner"
PRICES = "prices"


class Owner:
    """A record's key is `prices` or `DEVICE/KIND`. It holds what was `given`, and when that was set."""

    def __init__(
        self, config: SiteConfig, store: Store, timeline: Timeline, on_change: Callable[[], None]
    ) -> None:
        self.filed = config
        """The site file, without the wishes."""
        self._store, self._timeline, self._on_change = store, timeline, on_change

    def set(self, key: str, given: Any) -> None:
        self._parsed(key, given)
        self._store.put(RECORDS, key, {"given": given, "at": self._timeline.now()})
        self._note(key, given=given)
        self._on_change()

    def clear(self, key: str) -> None:
        if key not in self._store.all(RECORDS):
            self._model(key)
        else:
            self._drop(key, "the owner has ended it")
            self._on_change()

    def expire(self) -> None:
        over = [key for key in self._store.all(RECORDS) if self._ends_at(key) <= self._timeline.now()]
        for key in over:
            self._drop(key, "its time is up")
        if over:
            self._on_change()

    def make_up(self, before: float, seconds: float) -> None:
        """Count the time of a power cut against the overrides from before it."""
        for key, record in list(self._store.all(RECORDS).items()):
            if record["at"] <= before:
                self._store.put(RECORDS, key, record | {"at": record["at"] - seconds})

    def drop_unfit(self) -> None:
        """Those that the site file has no place for any more."""
        for key, record in list(self._store.all(RECORDS).items()):
            try:
                self._parsed(key, record["given"])
            except Rejected as problem:
                self._drop(key, f"the site file has changed: {problem}")

    def applied(self) -> SiteConfig:
        site = self.filed.site
        assets, terms = dict(site.assets), site.terms
        overrides, maintenance = {}, set()
        floors_c: dict[str, float] = {}
        for name, wish in self._fitting():
            if isinstance(wish, Prices):
                terms = terms.model_copy(update=wish.model_dump(exclude_none=True))
                continue
            filed, assets[name] = site.assets[name], wish.fitted(assets[name])
            if isinstance(wish, Override):
                overrides[name] = wish
            elif isinstance(wish, Comfort) and isinstance(filed, HeatPump):
                # At the site file's own limit, the heat pump's thermostat does the job.
                floors_c |= {name: wish.min_c} if wish.min_c > comfort_range(filed)[0] else {}
            elif isinstance(wish, Maintenance):
                maintenance.add(name)
        wishes = Wishes(overrides, frozenset(maintenance), floors_c)
        return replace(self.filed, site=replace(site, assets=assets, terms=terms, wishes=wishes))

    def document(self) -> dict[str, Any]:
        found: dict[str, Any] = {PRICES: None, "devices": {}}
        for key, record in self._store.all(RECORDS).items():
            name, _, kind = key.rpartition("/")
            ends = {"ends_at": self._timeline.stamp(self._ends_at(key))} if kind == "override" else {}
            (found["devices"].setdefault(name, {}) if name else found)[kind] = record["given"] | ends
        return found

    def _fitting(self) -> Iterator[tuple[str, Wish | Prices]]:
        for key, record in self._store.all(RECORDS).items():
            try:
                yield key.partition("/")[0], self._parsed(key, record["given"])
            except Rejected:
                continue

    def _model(self, key: str) -> tuple[type[Wish | Prices], Asset | None]:
        if key == PRICES:
            return Prices, None
        name, _, kind = key.partition("/")
        assets = self.filed.site.assets
        if name not in assets:
            raise Rejected(f"there is no device {shown(name)}; {suggest(name, assets)}")
        if kind not in WISHES:
            raise Rejected(f"there is no setting {shown(kind)}; {suggest(kind, WISHES)}")
        if not isinstance(assets[name], WISHES[kind].ROLES):
            raise Rejected(f"a {ROLE_NAMES[type(assets[name])]} takes no {kind}")
        return WISHES[kind], assets[name]

    def _parsed(self, key: str, given: Any) -> Wish | Prices:
        model, asset = self._model(key)
        try:
            wish = model.model_validate(given)
            if isinstance(wish, Wish) and asset:
                wish.fitted(asset)
        except ValidationError as failure:
            raise Rejected(_worded(model, failure)) from None
        except ValueError as error:
            raise Rejected(str(error)) from None
        return wish

    def _ends_at(self, key: str) -> float:
        record = self._store.all(RECORDS)[key]
        if not key.endswith("/override"):
            return float("inf")
        return float(record["at"] + 60 * Override.model_validate(record["given"]).minutes)

    def _drop(self, key: str, reason: str) -> None:
        self._store.delete(RECORDS, key)
        self._note(key, reason=reason)

    def _note(self, key: str, **more: object) -> None:
        self._store.journal(self._timeline.stamp(), "event", {"event": "owner", "wish": key, **more})
        self._store.flush_soon()


def _worded(model: type[BaseModel], failure: ValidationError) -> str:
    error = failure.errors()[0]
    return "".join(f"{str(key)[:60]}: " for key in error["loc"]) + describe(model, error)
