"""Bind the standard profiles of an EID to the points that a role uses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from adapters.eid.channels import Channels
from adapters.eid.interface import Interface, Keys, Offer
from adapters.eid.mapping import Role, Rule, role_mapping
from adapters.eid.product import Flaw, Profile, number
from adapters.eid.units import factor, symbol_of
from cem.config.device_profile import Binding
from cem.config.functions import Point, shipped_functions

# For a command that the device keeps in flash.
PERSISTENT_WRITES_PER_DAY = 100
_NUMBERS = ("number", "integer")


@dataclass(frozen=True)
class _Candidate:
    """A point, or the parts of a sum, in one profile."""

    profile: Profile
    offers: tuple[Offer, ...]
    sign: int = 1


class _Ambiguous(Exception):
    pass


class RoleBinder:
    def __init__(self, interface: Interface, offers: list[Offer], role: str, channels: Channels) -> None:
        self._interface, self._offers, self._role, self._channels = interface, offers, role, channels
        self._by_profile: dict[Profile, list[Offer]] = {}
        for offer in offers:
            self._by_profile.setdefault(offer.source.profile, []).append(offer)
        self._commands: list[Offer] = []
        self.bindings: dict[str, Binding] = {}
        self.defaults: Keys = interface.defaults(role)
        self.warnings: list[str] = []

        wanted = role_mapping().roles.get(role, Role(groups=()))
        undecided: dict[str, str] = {}
        for name, point, instance, rules in _targets(wanted):
            try:
                self._bind(name, point, instance, rules)
            except _Ambiguous as choice:
                # Guessing could switch the wrong circuit.
                if point.direction == "in" or name in wanted.needs:
                    raise channels.error(f"for {name}, {choice}") from None
                undecided[name] = str(choice)
        for name, text in list(undecided.items())[:1]:
            self.warnings.append(f"{name} is not used, nor are points like it: {text}")
        if wanted.needs and not self.bindings.keys() & set(wanted.needs):
            self.warnings.append(
                f"as {role} it needs {' or '.join(wanted.needs)}, which its EID does not offer"
            )
        elif not self.bindings:
            self.warnings.append(
                f"no profile of its EID serves the role {role}, so the gateway reads nothing"
            )
        self._take_defaults(wanted)

    def _bind(self, name: str, point: Point, instance: int, rules: Sequence[Rule]) -> None:
        options = [(rule, self._candidates(rule, point, instance)) for rule in rules if self._applies(rule)]
        # A profile that the user has named goes before the order of the rules.
        options.sort(key=lambda option: not any(self._channels.names(c.profile) for c in option[1]))
        for rule, candidates in options:
            if name not in self.bindings and (chosen := self._choose(rule, candidates, instance)):
                try:
                    self.bindings[name] = self._converted(rule, point, chosen)
                except ValueError as error:
                    self.warnings.append(f"{chosen[0].offers[0].full_name} cannot serve as {name}: {error}")

    def _applies(self, rule: Rule) -> bool:
        excluded = any(_fits(profile.type, rule.without) for profile in self._by_profile)
        return not excluded and not self.bindings.keys() & set(rule.unless)

    def _candidates(self, rule: Rule, point: Point, instance: int) -> list[_Candidate]:
        found = []
        names = [name.replace("#", str(instance)) for name in (*rule.point, *rule.sum)]
        for profile, offers in self._by_profile.items():
            if not _fits(profile.type, rule.type) or profile.attribute("MeteringTariffNr", "0") != "0":
                continue
            named = [offer for offer in offers if _fits(offer.name, names)]
            if rule.contact:
                named = [
                    contact for offer in named if (contact := self._interface.contact_in(offer, rule.contact))
                ]
            named = [offer for offer in named if _can_be(offer, point)]
            if not rule.sum:
                found += [_Candidate(profile, (offer,)) for offer in named]
            elif len(named) == len(rule.sum):
                found.append(_Candidate(profile, tuple(named)))
        return self._channels.narrow(found, lambda candidate: candidate.profile, self._by_profile)

    def _choose(self, rule: Rule, candidates: list[_Candidate], instance: int) -> list[_Candidate]:
        if rule.channel is not None:
            if rule.of and candidates and len(candidates) != rule.of:
                raise _Ambiguous(f"`channels:` must name {rule.of} of {_listed(candidates)}")
            place = instance if rule.channel == "#" else rule.channel
            return candidates[place - 1 : place]
        if rule.flow is None:
            return _only(candidates)

        def flowing(direction: str) -> list[_Candidate]:
            return _only(
                [
                    c
                    for c in candidates
                    if c.profile.attribute("MeteringDirection", "net").lower() == direction
                ]
            )

        if (exact := flowing(rule.flow)) or rule.flow != "net":
            return exact
        parts = flowing("import") + [replace(export, sign=-1) for export in flowing("export")]
        # A grid meter that saw one direction only would hide the other from the limits.
        return parts if len(parts) == 2 or self._role != "grid_meter" else []

    def _converted(self, rule: Rule, point: Point, chosen: list[_Candidate]) -> Binding:
        def reads(offer: Offer, sign: int) -> list[Keys]:
            converted = (_in_our_terms(keys, offer, point, rule, sign) for keys in offer.read)
            return [self._interface.for_gateway(keys, self._offers) for keys in converted]

        first = chosen[0].offers[0]
        for command in self._commands:
            # Official EIDs give a charger's hardware limit, or its watchdog, the address of a current.
            if point.type in _NUMBERS and _place(first, point) == _place(command, point):
                raise ValueError(f"it is in the same place as {command.name}")
        if point.direction == "out":
            parts = [keys for part in chosen for offer in part.offers for keys in reads(offer, part.sign)]
            return self._interface.bind(point, tuple(parts), None)
        assert first.write
        beside = self._by_profile[chosen[0].profile]
        write = _in_our_terms(first.write, first, point, rule, 1)
        for enable in (offer for offer in beside if _fits(offer.name, rule.enable)):
            write = self._interface.enabled_by(write, enable)
        feedback = next((offer for offer in beside if _fits(offer.name, rule.feedback) and offer.read), first)
        binding = self._interface.bind(point, tuple(reads(feedback, 1)), write)
        self._commands.append(first)
        return binding

    def _take_defaults(self, role: Role) -> None:
        if any(command.source.direction == "RWP" for command in self._commands):
            self.defaults["writes_per_day"] = PERSISTENT_WRITES_PER_DAY
        for key, default in role.defaults.items():
            for profile in self._by_profile:
                if _fits(profile.type, default.type) and (node := profile.attributes.get(default.attribute)):
                    try:
                        scale = factor(symbol_of(node["unit"].text), default.unit)
                        if scale and (value := number(node["value"]) * scale) > 0:
                            self.defaults[key] = value
                    except Flaw as flaw:
                        self.warnings.append(
                            self._interface.product.at(flaw.line, f"{default.attribute}: {flaw}")
                        )


def _targets(role: Role) -> Iterator[tuple[str, Point, int, Sequence[Rule]]]:
    for group in role.groups:
        for pattern, rules in role_mapping().groups[group].items():
            function, name = pattern.split(".")
            point = shipped_functions()[function].points[name.replace("#", "1")]
            for instance in range(1, point.instances + 1):
                yield pattern.replace("#", str(instance)), point, instance, rules


def _fits(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(name.lower(), pattern.lower()) for pattern in patterns)


def _can_be(offer: Offer, point: Point) -> bool:
    same_type = offer.point.type == point.type or {offer.point.type, point.type} <= set(_NUMBERS)
    return same_type and bool(offer.write if point.direction == "in" else offer.read)


def _place(offer: Offer, point: Point) -> Keys:
    keys = offer.write if point.direction == "in" else next(iter(offer.read), None)
    return {key: value for key, value in (keys or {}).items() if key not in ("scale", "type", "decimals")}


def _only(candidates: list[_Candidate]) -> list[_Candidate]:
    if len(candidates) > 1:
        raise _Ambiguous(f"`channels:` must name one of {_listed(candidates)}")
    return candidates


def _listed(candidates: list[_Candidate]) -> str:
    return ", ".join(candidate.profile.name for candidate in candidates[:16])


def _in_our_terms(keys: Keys, offer: Offer, point: Point, rule: Rule, sign: int) -> Keys:
    if point.type in _NUMBERS:
        if (scale := factor(offer.point.unit, point.unit)) is None:
            raise ValueError(f"its unit is {offer.point.unit or 'none'}, not {point.unit or 'none'}")
        return keys | {"scale": float(f"{keys.get('scale', 1) * scale * rule.scale * sign:.15g}")}
    if point.type == "enum":
        values: dict[str, list[object]] = {}
        for literal, said in keys["values"].items():
            if (ours := rule.literals.get(literal, literal)) in point.values:
                values.setdefault(ours, []).extend(said)
        if not values:
            raise ValueError(f"it has none of the literals {', '.join(point.values)}")
        return keys | {"values": values}
    return keys
