"""Twin experiments with whole fields: a truth from the prior, wells that are pumped in turn, and a score."""

import numpy as np
from scipy.spatial.distance import cdist

import fenics_fracinv as fi


def cell_centres(cells: int, size: float = 1.0) -> np.ndarray:
    """(cells², 2) on a square, with x running fastest."""
    x = size * (np.arange(cells) + 0.5) / cells
    return np.stack(np.meshgrid(x, x), axis=-1).reshape(-1, 2)


def matern_draw(points: np.ndarray, length: float, std: float, seed: int) -> np.ndarray:
    """A field of smoothness 3/2, straight from the formula."""
    x = np.sqrt(3) * cdist(points, points) / length
    return std * np.linalg.cholesky((1 + x) * np.exp(-x)) @ np.random.default_rng(seed).standard_normal(len(points))


def cross_readings(wells: dict[str, np.ndarray], times: list[float]) -> fi.Observations:
    """While each well is pumped, all the others are read."""
    rows = [(pumped, t, at) for pumped in wells for name, at in wells.items() if name != pumped for t in times]
    experiments, t, points = zip(*rows, strict=True)
    return fi.Observations(kind="value", t=t, points=points, experiment=experiments)


def score(posterior: fi.Posterior, column: str, truth: np.ndarray) -> dict[str, float]:
    """The error of a field's mean, what the posterior expects of it, and how often its 90% interval is right."""
    error, sd = posterior.fields[f"{column}_mean"] - truth, posterior.fields[f"{column}_sd"]
    return {
        "rms_error": float(np.sqrt(np.mean(error**2))),
        "expected_error": float(np.sqrt(np.mean(sd**2))),
        "cells_covered": float(np.mean(np.abs(error) < 1.645 * sd)),
    }
