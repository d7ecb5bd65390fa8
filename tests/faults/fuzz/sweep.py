"""Every odd value under every key that the schemas know. Chance alone would seldom meet a given pair."""

import copy
import json
from dataclasses import replace
from functools import cache
from itertools import islice
from unittest.mock import patch

from cem.config.device_profile import Wiring, load_device_profile, parse_device_profile
from cem.config.document import Section, load_yaml
from cem.config.json_schema import json_schema
from cem.config.site_file import parse_site
from cem.model.assets import ROLES
from tests.faults.fuzz.campaign import GOOD, Tally, attempt
from tests.faults.fuzz.mutations import VALUES, places
from tests.faults.fuzz.targets import TARGETS, yaml_data

# Scanning YAML would take most of the time, so only what fails here goes on through a file.
SWEPT = {"site": parse_site, "device-profile": parse_device_profile}


def sweep(name, folder, stride=1):
    """With a `stride`, only every so many pairs."""
    target, tally, path = TARGETS[name], Tally(), folder / "input.yaml"
    samples = [small for text in target.samples(folder) for small in _reduced(copy.deepcopy(yaml_data(text)))]
    changed = enumerate(_changed(sorted(samples, key=lambda data: len(str(data)))))
    with (
        patch("cem.config.device.load_device_profile", cache(load_device_profile)),
        patch("cem.config.grid_code.load_yaml", cache(load_yaml)),
    ):
        for number, data in islice(changed, 0, None, stride):
            quick = replace(target, parse=lambda path, data=data: SWEPT[name](Section(path, data, {})))
            if (outcome := attempt(quick, path)) not in GOOD:
                path.write_text(json.dumps(data, indent=1).replace("Infinity", ".inf").replace("NaN", ".nan"))
                outcome = attempt(target, path)
            tally.count(outcome, path, f"{name}-sweep-{number}")
    return tally


def _reduced(data):
    """One device or point at a time."""
    key = "devices" if "devices" in data else "points"
    return [data | {key: {name: entry}} for name, entry in (data.get(key) or {}).items()] or [data]


def _changed(samples):
    """Each is valid only until the next is drawn."""
    seen = set()
    for data in samples:
        for mapping in [parent[key] for parent, key in places([data]) if isinstance(parent[key], dict)]:
            if (keys := _keys_of(mapping)) in seen:
                continue
            seen.add(keys)
            for key in sorted(keys):
                before = dict(mapping)
                for value in VALUES:
                    mapping[key] = value
                    yield data
                mapping.clear()
                mapping |= before


def _keys_of(mapping):
    if "role" in mapping:
        return frozenset([*ROLES[mapping["role"]].model_fields, *Wiring.model_fields])
    return min((keys for keys in _models() if mapping.keys() <= keys), key=len, default=frozenset())


@cache
def _models():
    schemas = places([json_schema("site"), json_schema("device")])
    models = [frozenset(parent[key]) for parent, key in schemas if key == "properties"]
    # The names of points are not keys of a model.
    return [keys for keys in models if not any("." in key for key in keys)]
