"""The readings at a posterior's kept draws of whole fields."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from ..arrays import Array
from ..inference.evaluator import Evaluator
from ..model.discrete import Discrete
from ..model.measurement import calibrated
from ..priors.specs import Prior
from ..systems.kernels import LANES
from .ladder import MOST_POLES
from .layout import Layout, check_fields, check_statement
from .model import Circuit, PoleModel
from .work import Work

_TOLERANCE = 3e-6  # of the largest response


def predict_draws(
    discrete: Discrete, priors: Mapping[str, Prior], draws: Mapping[str, Array], evaluator: Evaluator
) -> tuple[Array, Array, Mapping[str, Array]]:
    """Readings (draws, n), the physical scalars (draws, d), and each unknown's columns in those.

    `draws` holds each field as results show it, (draws, cells), and each scalar (draws,). A field's draws are the
    coefficient itself, whatever the problem states for it.
    """
    layout = Layout(priors, discrete.grid.cell_count)
    check_statement(discrete.statement)
    check_fields(discrete.statement, layout.field_priors)
    circuit = Circuit(discrete, layout)
    parameters = np.zeros((len(draws[next(iter(layout.fields))]), layout.size))
    for name, column in layout.scalars.items():
        parameters[:, column] = draws[name]
    for number, row in enumerate(parameters):
        for (name, cells), base in zip(layout.fields.items(), circuit.medium.shown(row), strict=True):
            row[cells] = draws[name][number] - base
    observations, stated = discrete.observations, discrete.statement.parameters
    model = calibrated(_converged(circuit, parameters[:1]), observations, stated, layout.joint.columns)

    def job(number: int, _: np.random.Generator, counts: Counter[str]) -> list[Array]:
        counts.update(predictions=1)
        return [model.predict(parameters[number : number + 1])[0]]

    with evaluator.progress.stage("predicting", len(parameters)):
        readings = np.array([row for (row,) in Work(evaluator, None, 0).map("forecast", job, len(parameters))])
    return readings, parameters[:, : layout.joint.size], layout.joint.columns


def _converged(circuit: Circuit, parameters: Array) -> PoleModel:
    """The model whose responses differ least from those with more poles, or little enough."""
    model = PoleModel(circuit, 2 * LANES)
    response, tried = model.predict(parameters), {}
    while model.poles < MOST_POLES:
        finer = PoleModel(circuit, model.poles + LANES)
        better = finer.predict(parameters)
        tried[model] = np.abs(better - response).max()
        if not tried[model] > _TOLERANCE * np.abs(better).max():
            break
        model, response = finer, better
    return min(tried, key=tried.__getitem__)
