"""Grid-code presets."""

from collections.abc import Sequence
from typing import Any, Literal

from cem.config.document import Section, load_yaml
from cem.config.request_points import check_table
from cem.config.shipped import MAX_NAMED, find_profile
from cem.config.validate import check_version, validate
from cem.model.site import Presets


class GridCodeFile(Presets):
    version: Literal[1]
    kind: Literal["grid-code"]
    description: str = ""


def parse_grid_code(section: Section) -> GridCodeFile:
    check_version(section)
    preset = validate(GridCodeFile, section, section.mapping() | {"version": 1})
    check_table(preset.contacts or (), section["contacts"])
    return preset


def load_grid_codes(names: Sequence[str], named_in: Section) -> Presets:
    """Several presets combine, as long as no two set the same rule."""
    if len(names) > MAX_NAMED:
        raise named_in.error(f"name at most {MAX_NAMED} presets")
    rules: dict[str, Any] = {}
    for name in names:
        preset = parse_grid_code(load_yaml(find_profile("grid-codes", name, named_in)))
        for rule in Presets.model_fields:
            value = getattr(preset, rule)
            # Each set of contacts names its own preset, so two tables are no conflict.
            if value is not None and rules.setdefault(rule, value) != value and rule != "contacts":
                raise named_in.error(f"two of these presets set {rule}")
    return Presets(**rules)
