"""Case files, with errors that name file and line."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field

from cem.config.document import Section, load_yaml
from cem.config.functions import shipped_functions
from cem.config.validate import Problems, check_version, suggest, validate
from cem.model.assets import ROLES
from cem.model.schema import Name, Schema
from plugfest.conformance.sites import SITES
from plugfest.conformance.steps import KINDS, Assume, Call, Event, Prequalify, Profile, Request, Set, Step

SHIPPED = Path(__file__).resolve().parents[1] / "cases"

Transport = Literal["mqtt", "http", "mms", "eid"]
S = TypeVar("S", bound=Step)


class CaseKeys(Schema):
    title: str
    requirement: str
    level: Annotated[int, Field(ge=1, le=6)]
    sites: Annotated[tuple[str, ...], Field(min_length=1)] = ("inverter",)
    over: Annotated[tuple[Transport, ...], Field(min_length=1)] = ("mqtt",)
    role: str | None = None
    """Lets the case run on real equipment that has a device of this role."""
    steps: Annotated[list[dict[str, Any]], Field(min_length=1)]


class CaseFile(Schema):
    version: Literal[1]
    cases: Annotated[dict[Name, Any], Field(min_length=1)]


@dataclass(frozen=True)
class Case:
    id: str
    title: str
    requirement: str
    level: int
    site: str
    over: Transport
    role: str | None
    steps: tuple[Step, ...]
    repeats: bool = False
    """Whether it is another case again, on a further simulated site or transport."""

    def each(self, kind: type[S]) -> list[S]:
        return [step for step in self.steps if isinstance(step, kind)]


def load_cases(paths: Sequence[Path] = ()) -> list[Case]:
    """Those in the files, or else the shipped ones."""
    found: dict[str, Case] = {}
    problems = Problems()
    for path in paths or sorted(SHIPPED.glob("*.yaml")):
        document = load_yaml(path)
        check_version(document)
        for name in validate(CaseFile, document).cases:
            with problems.collecting():
                for case in _variants(name, document["cases"][name]):
                    if found.setdefault(case.id, case) is not case:
                        raise document["cases"].error(f"there is already a case {case.id}", name)
    problems.raise_any()
    return list(found.values())


def _variants(name: str, section: Section) -> Iterator[Case]:
    keys = validate(CaseKeys, section)
    for site in keys.sites:
        if site not in SITES:
            raise section.error(f"unknown site; {suggest(site, SITES)}", "sites")
    if keys.role and keys.role not in ROLES:
        raise section.error(f"unknown role; {suggest(keys.role, ROLES)}", "role")
    steps = tuple(
        _step(replace(section, data=given, keys=(*section.keys, "steps", place)), real=bool(keys.role))
        for place, given in enumerate(keys.steps)
    )
    if all(isinstance(step, Set | Event | Assume) for step in steps):
        raise section.error("none of these steps could fail; add an `expect`", "steps")
    first = Case(
        name, keys.title, keys.requirement, keys.level, keys.sites[0], keys.over[0], keys.role, steps
    )
    yield first
    for site in keys.sites[1:]:
        yield replace(first, id=f"{name}.{site}", site=site, repeats=True)
    for over in keys.over[1:]:
        yield replace(first, id=f"{name}.{over}", over=over, repeats=True)


def _step(section: Section, *, real: bool) -> Step:
    kind = next((KINDS[key] for key in section.mapping() if key in KINDS), None)
    if kind is None:
        raise section.error(f"unknown step; {suggest(next(iter(section.mapping()), ''), KINDS)}")
    step = validate(kind, section)
    if isinstance(step, Profile) and step.profile not in shipped_functions():
        raise section.error(f"unknown profile; {suggest(step.profile, shipped_functions())}", "profile")
    # A group request would reach sites that nobody has allowed to be tested.
    if real and (
        isinstance(step, Set | Event | Call | Prequalify) or (isinstance(step, Request) and step.group)
    ):
        raise section.error("only the simulated site can take this step, so the case cannot have a `role`")
    return step
