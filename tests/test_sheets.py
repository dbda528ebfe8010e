"""Thin, curved sheets: the coordinates that flatten them, and the sorting of like terms."""

import numpy as np
import pytest
import toys
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fenics_fracinv as fi
from fenics_fracinv.inference.flattening import flatten
from fenics_fracinv.inference.labels import Labels, labellings
from fenics_fracinv.priors.joint import Joint

MEDIANS, TOTAL, ORDER, NOISE = (0.5, 1.5), 1.5, 0.7, 1e-3
TERMS = {
    "order_1": fi.Uniform(0, 1),
    "weight_1": fi.LogNormal(MEDIANS[0], 1.0),
    "order_2": fi.Uniform(0, 1),
    "weight_2": fi.LogNormal(MEDIANS[1], 1.0),
}
GROUPS = np.array([[0, 1], [2, 3]])


def moments(p):
    """The sum of the weights, the mean order, and half the orders' variance."""
    total = p[:, 1] + p[:, 3]
    share = p[:, 1] / total
    variance = share * (1 - share) * (p[:, 0] - p[:, 2]) ** 2
    return np.column_stack([total, share * p[:, 0] + (1 - share) * p[:, 2], variance / 2])


def hourglass(**options):
    """Two terms with nearly one order. Where either weight is small, its order is free."""
    return toys.target(moments, TERMS, [TOTAL, ORDER, 0.0], NOISE, **options)


def hourglass_truth():
    """By quadrature over the first share and the orders' difference, with the two tight data taken as exact."""
    cells = (np.arange(1200) + 0.5) / 1200
    share, gap = np.array(np.meshgrid(cells, 2 * cells - 1)).reshape(2, -1)
    p = np.column_stack([ORDER + (1 - share) * gap, TOTAL * share, ORDER - share * gap, TOTAL * (1 - share)])
    density = stats.lognorm.pdf(p[:, 1::2], 1.0, scale=MEDIANS).prod(axis=1) * (np.abs(p[:, ::2] - 0.5) < 0.5).all(
        axis=1
    )
    density *= TOTAL * stats.norm.pdf(moments(p)[:, 2], scale=NOISE)
    mean = density @ p / density.sum()
    return mean, np.sqrt(density @ (p - mean) ** 2 / density.sum()), np.log(2 * density.mean())


@pytest.mark.parametrize("cheap", [True, False])
def test_a_sheet_a_thousand_times_longer_than_thick_is_sampled_to_its_ends(cheap):
    target = hourglass(cheap=cheap)
    draws, against = toys.run(target)
    assert (draws.details["flattened"], against) == (True, [])
    assert target.evaluator.counts.total() < (100_000 if cheap else 20_000)
    toys.assert_right(target, hourglass_truth(), draws)


def test_a_run_that_ends_before_it_has_reached_the_ends_is_told_so():
    assert "runs on beyond the draws" in " ".join(toys.run(hourglass(cheap=False, budget=3000))[1])


def test_the_change_of_variables_has_its_stated_inverse_and_determinant():
    target, rng = toys.sheet()[0], np.random.default_rng(0)
    seeds = target.prior.from_physical(1.5 * rng.dirichlet([2, 3, 6], 200))
    sheet = flatten(target, seeds, rng).sheet
    z = np.array([[0.2, -0.4, 1.5], [-0.8, 0.3, -1.0]])
    c, log_volumes = sheet.points(z)
    assert sheet.coordinates(c)[0] == pytest.approx(z)
    slopes = np.stack([sheet.points(z + h)[0] - sheet.points(z - h)[0] for h in 1e-6 * np.eye(3)], axis=-1) / 2e-6
    assert np.linalg.slogdet(slopes)[1] == pytest.approx(log_volumes, abs=1e-5)
    assert np.abs(target.predict(c)[:, 0] - 1.5) / 0.02 == pytest.approx([1.5, 1.0], abs=0.2)


def test_numberings_drawn_for_sorted_points_give_back_the_prior():
    labels, rng = Labels(Joint(TERMS), GROUPS), np.random.default_rng(0)
    wide = 1.5 * rng.standard_normal((100_000, 4))
    points, log_factors = labels.drawn(wide, rng)
    weights = np.exp(labels.prior.log_density(points) + log_factors - stats.norm.logpdf(wide, scale=1.5).sum(axis=1))
    assert weights.mean() == pytest.approx(1, abs=0.03)
    assert np.average(points, axis=0, weights=weights) == pytest.approx(np.zeros(4), abs=0.04)
    assert np.cov(points.T, aweights=weights) == pytest.approx(np.eye(4), abs=0.06)


@given(st.lists(st.floats(-4, 4), min_size=4, max_size=4))
def test_sorting_orders_the_terms_and_keeps_their_predictions(point):
    prior, c = Joint(TERMS), np.array([point])
    values = prior.physical(Labels(prior, GROUPS).sorted(c))
    assert values[0, 0] <= values[0, 2] + 1e-12
    assert moments(values) == pytest.approx(moments(prior.physical(c)), abs=1e-9)


def test_terms_that_the_model_tells_apart_are_not_sorted():
    points = np.random.default_rng(0).standard_normal((4, 4))
    assert len(labellings(hourglass(), points)) == 2
    assert not labellings(toys.target(lambda p: p, TERMS, np.arange(4.0), 0.1), points)
