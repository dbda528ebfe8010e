"""A Posterior is put together from parts, so that each kind of run supplies those that it has.

| part | made by |
|---|---|
| the unknowns | `draws.of_draws`, or `draws.of_chains` |
| the fit to the data | `predictions.of_predictions` |
| the fields, if any | `fields.of_fields` |
| the verdict and the doubts | `of_judgement` |
| what was stated and read, for the equation | `of_inputs` |
| costs and provenance | `of_run` |
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

from ..environment import versions
from ..fem.domain import Domain
from ..inference.evaluator import Evaluator
from ..inference.settings import Settings
from ..io.netcdf import FORMAT, Groups
from ..model.discrete import Discrete
from ..model.sources import files_read
from ..parallel import broadcast
from ..priors.specs import Prior
from .posterior import Posterior


@dataclass(frozen=True, eq=False)
class Part:
    summary: dict[str, Any] = field(default_factory=dict)
    """Entries of summary.json."""
    groups: Groups = field(default_factory=dict)
    """Groups of posterior.nc."""


def assemble(*parts: Part, comm: MPI.Comm, domain: Domain | None = None) -> Posterior:
    """Every rank of `comm` must call this. `domain` is the mesh of the fields."""
    summary: dict[str, Any] = {"format": FORMAT}
    groups: Groups = {}
    for part in parts:
        summary |= part.summary
        groups |= {title: arrays for title, arrays in part.groups.items() if arrays}
    summary.setdefault("fields", {})
    summary.setdefault("modes", [])
    summary["warnings"] += [f"{file['file']}: {text}" for file in summary.get("files", []) for text in file["notices"]]
    summary, groups = broadcast(comm, (summary, groups))  # processors may differ in the last bits
    return Posterior(summary, groups, domain if "fields" in groups else None, comm)


def of_judgement(objections: Sequence[str], remarks: Sequence[str], examination: Mapping[str, Any]) -> Part:
    """`objections` make the verdict unreliable. `examination` has `fit`, `doubts`, `waived` and `unchecked`."""
    verdict = "unreliable" if objections else "reliable"
    warnings = [*objections, *remarks]
    return Part({"verdict": verdict, **examination, "warnings": warnings, "verdict_reasons": list(objections)})


def of_inputs(discrete: Discrete) -> Part:
    experiments = list(discrete.statement.experiments) if discrete.statement.has_experiments else []
    return Part({"files": files_read(discrete.observations), "experiments": experiments})


def of_run(
    evaluator: Evaluator,
    settings: Settings,
    priors: Mapping[str, Prior],
    *,
    model: str,
    reason: str,
    error: float | None = None,
    divergence: float | None = None,
) -> Part:
    """`model` names what the sampler drove, and `reason` says why. `error` and `divergence` are a coarse model's."""
    solves: dict[str, dict[str, int]] = {}
    for (name, kind), count in evaluator.counts.items():
        solves.setdefault(name, {})[kind] = count
    summary = {
        "method": settings.method,
        "model": {"name": model, "reason": reason, "error": error, "kl_divergence": divergence},
        "solves": solves,
        "failed_solves": evaluator.failures,
        "budget": evaluator.budget,
        "priors": {name: repr(prior) for name, prior in priors.items()},
        "seed": int(settings.seed),
        "ranks": evaluator.team.comm.size,
        "versions": versions(),
    }
    return Part(summary)
