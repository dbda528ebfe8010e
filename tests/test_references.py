"""The independent reference cases, where they lie beside the checkout."""

import shlex

import pytest
from helpers import SHARED, command, needs_shared, python, succeeded

FORWARD = ["forward-channels", "forward-spe10", "forward-general", "forward-continuous-time"]
INVERSE = ["orders-two-modes", "pumping-classical", "pumping-two-terms", "diffusivity-field", "orders-and-diffusivity"]


@needs_shared
@pytest.mark.parametrize(
    ("name", "ranks", "settings"),
    [
        *((name, 1, []) for name in FORWARD + INVERSE),
        ("reaction-field", 1, []),
        ("forward-spe10", 2, ["parallel.ranks_per_mesh=2"]),
        ("orders-spe10", 2, ["sampling.method=implicit"]),
        ("orders-spe10", 1, ["sampling.method=pcn", "sampling.samples=60000"]),
        ("diffusivity-field", 1, ["sampling.method=implicit", "reduction.method=none"]),
    ],
)
def test_a_reference_case(name, ranks, settings):
    words = [word for setting in settings for word in ("--set", setting)]
    product = shlex.join(command("-m", "fenics_fracinv", ranks=ranks))
    run = python(SHARED / "check_case.py", SHARED / "cases" / name, "--command", product, *words)
    assert succeeded(run).stdout.startswith("ok")
