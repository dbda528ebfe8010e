"""Which of several models the data support."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..inference.diagnostics import normalised
from .posterior import Posterior, groups_of


def _same_data(first: Posterior, second: Posterior) -> bool:
    """In any order of the rows. Data that two processors simulated may differ in their last bits."""
    one, other = (groups_of(run)["observed_data"] for run in (first, second))
    if len(one["value"]) != len(other["value"]):
        return False
    if "kind" in one and "kind" in other and not np.array_equal(np.sort(one["kind"]), np.sort(other["kind"])):
        return False
    return np.allclose(np.sort(one["value"]), np.sort(other["value"]), rtol=1e-8, atol=0)


def compare(runs: Mapping[str, Posterior]) -> list[dict[str, Any]]:
    """A row for each named run on the same data, the best first.

    Its keys are name, log_evidence, standard_error, difference (from the best), probability (with equal
    prior odds), rmse, verdict, fit and doubts.
    """
    if len(runs) < 2:
        raise InputError("there must be at least two different runs to compare.")
    rows = []
    first = next(iter(runs))
    for name, run in runs.items():
        if not _same_data(run, runs[first]):
            raise InputError(f"{first} and {name} were fitted to different data, so their evidence cannot be compared.")
        if (evidence := run.info["log_evidence"]) is None or evidence["value"] is None:
            raise InputError(f'{name} has no estimate of the evidence. Run it again with sampling.method = "auto".')
        rows.append({"name": name, "log_evidence": evidence["value"], "standard_error": evidence["standard_error"]})
    values = np.array([row["log_evidence"] for row in rows])
    for row, value, probability, run in zip(rows, values, normalised(values), runs.values(), strict=True):
        row |= {"difference": float(value - values.max()), "probability": float(probability)}
        row |= {"rmse": run.info["rmse"], "verdict": run.verdict, "fit": run.fit, "doubts": run.doubts}
    return sorted(rows, key=lambda row: -row["log_evidence"])
