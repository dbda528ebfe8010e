"""The directions in which the packages may import each other, and the public names."""

import ast
import importlib.util

import pytest
from helpers import ROOT, python, succeeded

import fenics_fracinv as fi

BASE = {"arrays", "errors", "limits", "parallel", "progress", "runtime", "streams"}
NUMERICS = {"fractional", "priors", "noise", "systems", "fem", "reduction", "forward"}
FOR_RESULTS = {*NUMERICS, "inference", "model", "checks", "io", "report", "digest", "environment"}
ALLOWED = {
    "fractional": set(),
    "priors": set(),
    "noise": set(),
    "systems": {"fem.grid"},
    "fem": {"systems.system"},
    "reduction": {"systems", "fem.grid"},
    "forward": {"systems", "fem.grid", "reduction", "fractional"},
    "inference": {"priors"},
    "model": {*NUMERICS - {"reduction"}, "inference.evaluator", "inference.likelihood"},
    "checks": {*NUMERICS, "inference", "model"},
    "io": {"model", "priors", "reduction", "inference.settings", "fem.meshes", "fem.domain"},
    "report": set(),
    "results": {*FOR_RESULTS, "workflow.forecast", "workflow.origin"},  # for Posterior.predict
    "wholefield": {*FOR_RESULTS, "results"},
    "cli": {"__version__", "examples", "process"},
}


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("part", ALLOWED)
def test_imports_run_one_way(part):
    files = [*(ROOT / "fenics_fracinv").glob(f"{part}/**/*.py"), *(ROOT / "fenics_fracinv").glob(f"{part}.py")]
    ours = {name.partition(".")[2] for path in files for name in imports(path) if name.startswith("fenics_fracinv.")}
    permitted = tuple(f"{name}." for name in ALLOWED[part] | BASE | {part})
    assert ours
    assert not {name for name in ours if not f"{name}.".startswith(permitted)}


def test_only_fem_knows_dolfinx_and_nothing_needs_slepc():
    for path in (ROOT / "fenics_fracinv").rglob("*.py"):
        libraries = {name.split(".")[0] for name in imports(path)}
        assert "slepc4py" not in libraries
        if path.parent.name != "fem" and path.name not in ("runtime.py", "mumps.py", "transport.py"):
            assert not libraries & {"dolfinx", "ufl", "basix", "petsc4py"}, path


def test_every_released_name_is_there_and_documented():
    released = """Arctan Field Flux GMsFEM Gamma InputError LogNormal Observations Posterior Problem Schedule
    Solution TotalFlux Uniform Value Well compare invert load load_case radial_mesh read_field read_mesh
    read_observations solve"""
    assert set(released.split()) <= set(fi.__all__)
    manual = (ROOT / "docs" / "python.md").read_text()
    for name in fi.__all__:
        assert getattr(fi, name).__doc__
        assert f"`{name}" in manual


def test_a_command_does_not_wait_for_libraries_that_few_runs_need():
    script = "import sys, fenics_fracinv.workflow.commands; print(*sys.modules)"
    loaded = set(succeeded(python("-c", script)).stdout.split())
    assert not loaded & {"scipy.stats", "scipy.optimize", "scipy.interpolate", "scipy.signal", "pandas", "xarray"}
