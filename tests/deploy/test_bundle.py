from importlib.metadata import distribution

import pytest
from packaging.requirements import Requirement

from deploy.raspberrypi.admin import bundle
from deploy.raspberrypi.admin.machine import Failed
from tests.support.files import ROOT


def needed(python, system="Linux", machine="aarch64"):
    markers = {"python_version": python, "python_full_version": f"{python}.2", "platform_machine": machine}
    markers |= {"platform_system": system, "sys_platform": system.lower()}
    found, waiting = set(), [Requirement("sgr-cem[gpio]")]
    while waiting:
        wanted = waiting.pop()
        package = distribution(wanted.name)
        found.add(f"{package.name.replace('-', '_')}-{package.version}")
        for need in map(Requirement, package.requires or ()):
            extras = wanted.extras or [""]
            if not need.marker or any(need.marker.evaluate(markers | {"extra": extra}) for extra in extras):
                waiting.append(need)
    return {name for name in found if not name.startswith("sgr_cem-")}


def test_all_that_a_pi_needs_is_pinned():
    wheels = needed("3.11") | needed("3.13")
    constraints = (ROOT / "constraints.txt").read_text()
    bundle.require_pins(wheels, constraints)
    with pytest.raises(Failed, match="does not pin numpy"):
        bundle.require_pins(wheels, constraints.replace("numpy==", "numpy>="))


@pytest.mark.parametrize(
    "pc", [("3.11", "Linux", "x86_64"), ("3.14", "Linux", "x86_64"), ("3.13", "Darwin", "arm64")]
)
def test_a_bundle_is_whole_whichever_pc_makes_it(pc):
    # `pip download` judges a dependency's conditions by the PC, and not by the platform asked for.
    assert needed("3.11") | needed("3.13") <= needed(*pc)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: (folder / "wheels/pip-1-py3-none-any.whl").write_text("pi"), "damaged.*pip-1"),
        (lambda folder: (folder / "cem.service").unlink(), "missing.*cem.service"),
        (lambda folder: (folder / "wheels/old-1.whl").touch(), "left over.*old-1"),
        (lambda folder: (folder / "bundle.json").write_text("[]"), "bundle.json is damaged"),
        (lambda folder: bundle.seal(folder, "1", "x86_64", ["3.11"]), "for Python 3.11 on x86_64"),
        (lambda folder: bundle.seal(folder, "1", "aarch64", ["3.13"]), "this is Python 3.11"),
    ],
)
def test_a_bundle_that_does_not_fit_is_refused(blank, spoil, message):
    spoil(blank.bundle("1"))
    with pytest.raises(Failed, match=message):
        blank.install("1")
    assert not blank.home.exists()


def test_the_hidden_files_of_a_mac_do_no_harm(blank):
    for name in ("wheels/._pip-1-py3-none-any.whl", "wheels/.DS_Store", "admin/._main.py"):
        (blank.bundle("1") / name).touch()
    blank.install("1")
    assert blank.version == "1"
