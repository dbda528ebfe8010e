"""Bayesian inversion of multi-term time-fractional diffusion, on FEniCSx.

The names in `__all__` are the public interface. Submodules are private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import runtime
from .errors import InputError

if TYPE_CHECKING:
    from .fem.boxes import box_mesh
    from .fem.meshes import radial_mesh
    from .io.case import load_case
    from .io.fields import read_field
    from .io.meshes import read_mesh
    from .io.observations import read_observations
    from .io.schedules import read_schedule
    from .model.conditions import Experiment, Flux, Open, Schedule, TotalFlux, Value, Well
    from .model.observations import Observations
    from .model.problem import Problem
    from .priors.specs import Arctan, Field, Gamma, LogNormal, Normal, Uniform
    from .reduction.options import GMsFEM
    from .results.comparison import compare
    from .results.posterior import Posterior, load
    from .results.solution import Solution
    from .workflow.inversion import invert
    from .workflow.model import Model
    from .workflow.sample import sample
    from .workflow.solving import solve

__version__ = "0.2.0"

__all__ = [
    "Arctan",
    "Experiment",
    "Field",
    "Flux",
    "GMsFEM",
    "Gamma",
    "InputError",
    "LogNormal",
    "Model",
    "Normal",
    "Observations",
    "Open",
    "Posterior",
    "Problem",
    "Schedule",
    "Solution",
    "TotalFlux",
    "Uniform",
    "Value",
    "Well",
    "box_mesh",
    "compare",
    "invert",
    "load",
    "load_case",
    "radial_mesh",
    "read_field",
    "read_mesh",
    "read_observations",
    "read_schedule",
    "sample",
    "solve",
]

# Names load on first use, so that `fracinv --help` does not wait for DOLFINx.
_MODULES = {
    "fem.boxes": ["box_mesh"],
    "fem.meshes": ["radial_mesh"],
    "io.case": ["load_case"],
    "io.fields": ["read_field"],
    "io.meshes": ["read_mesh"],
    "io.observations": ["read_observations"],
    "io.schedules": ["read_schedule"],
    "model.conditions": ["Experiment", "Flux", "Open", "Schedule", "TotalFlux", "Value", "Well"],
    "model.observations": ["Observations"],
    "model.problem": ["Problem"],
    "priors.specs": ["Arctan", "Field", "Gamma", "LogNormal", "Normal", "Uniform"],
    "reduction.options": ["GMsFEM"],
    "results.comparison": ["compare"],
    "workflow.inversion": ["invert"],
    "results.posterior": ["Posterior", "load"],
    "results.solution": ["Solution"],
    "workflow.model": ["Model"],
    "workflow.sample": ["sample"],
    "workflow.solving": ["solve"],
}

runtime.prepare_imports()


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            runtime.require_dolfinx()
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
