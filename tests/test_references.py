"""The independent reference cases and faulty inputs, where they lie beside the checkout."""

import shlex

import pytest
from helpers import ROOT, SHARED, command, needs_shared, python, succeeded

QUICK = ("forward-", "doubt-", "pumping-", "slug-test", "well-storage", "through-diffusion", "logger-correlated")
ALSO_QUICK = ("outliers", "orders-two-modes", "diffusivity-field", "thin-sheet", "source-field")
VARIANTS = [
    ("forward-spe10", 2, ["parallel.ranks_per_mesh=2"]),
    ("orders-spe10", 2, ["sampling.method=implicit"]),
    ("orders-spe10", 1, ["sampling.method=pcn", "sampling.samples=60000"]),
    ("diffusivity-field", 1, ["sampling.method=implicit", "reduction.method=none"]),
]


def cases():
    for folder in sorted(SHARED.glob("cases/*")):
        is_quick = folder.name.startswith(QUICK + ALSO_QUICK)
        yield pytest.param(folder.name, 1, [], id=folder.name, marks=[] if is_quick else pytest.mark.long)
    for variant in VARIANTS:
        yield pytest.param(*variant, marks=pytest.mark.long)


@needs_shared
@pytest.mark.parametrize(("name", "ranks", "settings"), list(cases()))
def test_a_reference_case(name, ranks, settings):
    words = [word for setting in settings for word in ("--set", setting)]
    product = shlex.join(command("-m", "fenics_fracinv", ranks=ranks))
    run = python(SHARED / "check_case.py", SHARED / "cases" / name, "--command", product, *words, timeout=900)
    assert succeeded(run).stdout.startswith("ok")


@needs_shared
@pytest.mark.long
def test_no_known_fault_remains():
    assert "\n0 of " in succeeded(python(SHARED / "check_faults.py", cwd=ROOT, timeout=900)).stdout
