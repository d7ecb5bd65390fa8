"""How a device profile binds a point to SunSpec points."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from adapters.modbus import binding as registers
from adapters.modbus.codec import WordOrder
from adapters.modbus.link import ModbusLink
from adapters.sunspec.controls import CURVES
from adapters.sunspec.definitions import FAMILIES, count_names, definition, layout
from adapters.sunspec.setpoints import SETPOINTS
from cem.config.functions import Point
from cem.config.validate import suggest
from cem.model.curve import Axis, Reference
from cem.model.schema import ONE_OR_MORE, Count, Scale, Schema


class SunSpecLink(ModbusLink):
    base: registers.Word | None = None
    """The register of the SunSpec marker, if it is not 40000, 0 or 50000."""
    index: Count | None = None
    """Which device of a map with several, from 0. Defaults to the one that suits the profile best."""


class SunSpecBinding(Schema):
    sunspec: Annotated[tuple[str, ...], Field(min_length=1), ONE_OR_MORE]
    """Points as `MODEL.NAME`. The first that the device implements counts."""
    minus: str | None = None
    """A point of the same model that is taken off, where a device has one for each direction."""
    scale: Scale = 1
    """Applied after the device's own scale factor."""
    word_order: WordOrder = "big"
    percent_or_fraction: bool = False
    """For a power factor: beyond ±1, it is taken to be in %."""
    signed: bool = False
    """For a counter that the device counts downwards from 0."""

    @property
    def has_timer(self) -> bool:
        """Every control has one in the standard. A reading names those that the device leaves out."""
        return True

    def sources(self) -> list[tuple[int, str]]:
        found = []
        for source in self.sunspec:
            model, _, name = source.partition(".")
            found += [(model_id, name) for model_id in FAMILIES.get(model) or (int(model),)]
        return found


def binding_for(keys: Mapping[str, Any]) -> type[SunSpecBinding | registers.RegisterBinding]:
    """A SunSpec device may have vendor registers beside its models."""
    return registers.RegisterBinding if "register" in keys else SunSpecBinding


def check(binding: SunSpecBinding | registers.RegisterBinding, point: Point) -> None:
    if isinstance(binding, registers.RegisterBinding):
        registers.check(binding, point)
        return
    for source in binding.sunspec:
        if point.direction == "out":
            _check_source(source, point)
        elif source not in (suitable := _controls_for(point)):
            raise ValueError(f"{source} is not a SunSpec control for this point; {suggest(source, suitable)}")
        if binding.minus:
            if point.direction == "in" or point.type != "number" or point.counter:
                raise ValueError("`minus` is for measured numbers")
            _check_source(f"{source.partition('.')[0]}.{binding.minus}", point)


def _controls_for(point: Point) -> list[str]:
    if point.type != "curve":
        return list(SETPOINTS) if point.type == "number" else []
    return [
        name
        for name, control in CURVES.items()
        if control.axis in (point.axes or Axis)
        and control.references.keys() & set(point.references or Reference)
    ]


def _check_source(source: str, point: Point) -> None:
    model, _, name = source.partition(".")
    model_id = (
        FAMILIES[model][0] if model in FAMILIES else int(model) if re.fullmatch(r"[0-9]{1,5}", model) else 0
    )
    if not definition(model_id):
        raise ValueError(f"{source} should be MODEL.NAME, with a SunSpec model number, `inverter` or `meter`")
    fields = layout(model_id, 2000, tuple((count, 1) for count in count_names(model_id)))
    first = re.sub(r"\[\d+\]", "[0]", name)
    if first not in fields:
        raise ValueError(f"model {model} has no point {name}; {suggest(name, fields)}")
    if point.type not in ("text", "number", "integer") or (
        fields[first].type == "string" and point.type != "text"
    ):
        raise ValueError(f"{source} cannot give a {point.type}")
