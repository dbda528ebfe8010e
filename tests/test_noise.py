"""The noise models against dense formulas and SciPy's laws, and their derivatives against differences."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fenics_fracinv as fi
from fenics_fracinv.digest import digest
from fenics_fracinv.io.files import csv_bytes
from fenics_fracinv.model.inheritance import measured_like
from fenics_fracinv.model.measurement import calibrated, likelihood_of, noise_inputs, readings, simulated
from fenics_fracinv.model.observations import table_of

PARAMETERS = {"a": 0.3, "b": 0.1, "tau": 2.0, "nu": 4.0}
COLUMNS = {name: np.array([index + 1]) for index, name in enumerate(PARAMETERS)}
POINTS = np.array([[9.0, 0.3, 0.1, 2.0, 4.0], [9.0, 0.5, 0.2, 0.7, 2.5]])
TIMES = np.array([5.0, 1.0, 1.5, 4.0, 1.7, 9.0, 2.0, np.inf])
PLACES = np.array([1.0, 1, 2, 1, 1, 2, 2, 1])
VALUES = np.array([1.2, -0.4, 0.9, 1.4, 0.1, 2.0, 0.6, 1.0])
RELATIVE = "a + b * abs(value)"


def series(**keys):
    return fi.Observations(**{"kind": "value", "t": TIMES, "points": PLACES[:, None], "values": VALUES} | keys)


MODELS = {
    "relative": lambda: series(noise=RELATIVE),
    "student": lambda: series(noise=RELATIVE, degrees_of_freedom="nu"),
    "correlated": lambda: series(noise=RELATIVE, correlation_time="tau"),
    "fixed": lambda: series(noise=np.linspace(0.2, 0.4, 8), correlation_time=3.0),
    "shared": lambda: series(noise="a", correlation_time="10 * a"),
    "mixed": lambda: (
        series(noise=0.2) + series(noise="a", correlation_time="tau") + series(noise="b", degrees_of_freedom="nu")
    ),
}
every_model = pytest.mark.parametrize("name", MODELS)


def law_and_predictions(name):
    law = likelihood_of(MODELS[name](), PARAMETERS, COLUMNS)
    return law, law.data + 0.3 * np.random.default_rng(0).standard_normal((2, len(law.data)))


def correlation(t, sensors, tau):
    with np.errstate(invalid="ignore"):
        matrix = np.exp(-np.abs(t[:, None] - t) / tau) * (sensors[:, None] == sensors)
    np.fill_diagonal(matrix, 1.0)
    return matrix


def test_correlated_errors_have_the_dense_normal_law():
    law, predicted = law_and_predictions("correlated")
    for sample, (_, a, b, tau, _) in enumerate(POINTS):
        deviations = a + b * np.abs(predicted[sample])
        covariance = correlation(TIMES, PLACES, tau) * np.outer(deviations, deviations)
        residuals = VALUES - predicted[sample]
        joint = stats.multivariate_normal(cov=covariance).logpdf(residuals)
        assert law.log_density(POINTS, predicted)[sample] == pytest.approx(joint, rel=1e-12)
        others = [np.delete(np.arange(8), row) for row in range(8)]
        without = [stats.multivariate_normal(cov=covariance[np.ix_(o, o)]).logpdf(residuals[o]) for o in others]
        assert law.pointwise(POINTS, predicted)[sample] == pytest.approx(joint - np.array(without))
        whitening = law.whiten(POINTS, predicted, np.tile(np.eye(8), (2, 1, 1)))[sample]
        assert whitening.T @ whitening == pytest.approx(np.linalg.inv(covariance), abs=1e-10)


@given(st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=12), st.floats(0.01, 100), st.randoms())
def test_correlation_holds_at_any_spacing_and_in_any_order(gaps, tau, random):
    t = np.cumsum(gaps)
    random.shuffle(t)
    names = np.array([random.choice("AB") for _ in t])
    data = fi.Observations(
        kind="value", t=t, points=[[1]], values=np.sin(t), noise=2.0, correlation_time=tau, experiment=names
    )
    expected = stats.multivariate_normal(cov=4 * correlation(t, names, tau)).logpdf(data.values)
    found = likelihood_of(data, {}, {}).log_density(np.zeros((1, 0)), np.zeros((1, len(t))))
    assert found == pytest.approx([expected], rel=1e-7)


def test_student_errors_have_scipy_s_law():
    law, predicted = law_and_predictions("student")
    expected = stats.t(POINTS[:, 4:], predicted, POINTS[:, 1:2] + POINTS[:, 2:3] * np.abs(predicted))
    assert law.pointwise(POINTS, predicted) == pytest.approx(expected.logpdf(VALUES))
    assert law.log_density(POINTS, predicted) == pytest.approx(expected.logpdf(VALUES).sum(axis=1))
    new = np.stack([predicted + 1, predicted - 0.2])
    below, density = law.distribution(POINTS, predicted, new)
    assert below == pytest.approx(expected.cdf(new)) and density == pytest.approx(expected.pdf(new))


def test_series_are_independent_even_at_one_place_but_slices_of_one_are_not():
    def log_density(data):
        return likelihood_of(data, PARAMETERS, COLUMNS).log_density(POINTS, np.zeros((2, len(data))))

    first, second, third = (MODELS[name]() for name in ("correlated", "correlated", "student"))
    assert log_density(first + second + third) == pytest.approx(2 * log_density(first) + log_density(third))
    assert log_density(first[3:] + first[:3]) == pytest.approx(log_density(first))
    assert log_density(pickle.loads(pickle.dumps(first + second))) == pytest.approx(2 * log_density(first))


def differences(function, at, step=1e-6):
    """By each column of `at`, along a last axis."""
    shifts = step * np.eye(at.shape[1])
    return np.stack([(function(at + shift) - function(at - shift)) / (2 * step) for shift in shifts], axis=-1)


@every_model
def test_gradients_match_differences(name):
    law, predicted = law_and_predictions(name)
    by_predicted, by_own = law.gradient(POINTS, predicted)
    assert by_predicted == pytest.approx(differences(lambda p: law.log_density(POINTS, p), predicted), abs=1e-6)
    by_all = np.zeros_like(POINTS)
    by_all[:, law.columns] = by_own
    assert by_all == pytest.approx(differences(lambda p: law.log_density(p, predicted), POINTS), abs=1e-6)


@every_model
def test_draws_give_standard_scores_and_the_stated_information(name):
    law, predicted = law_and_predictions(name)
    count = 1500
    points, predicted = np.tile(POINTS[0], (count, 1)), np.tile(np.sign(predicted[0]), (count, 1))
    drawn = law.draw(points, predicted, np.random.default_rng(1))
    assert stats.kstest(law.distribution(points, predicted, drawn)[0][:, 3], "uniform").pvalue > 1e-3
    for_each = [law.with_data(row) for row in drawn]
    scores = np.concatenate([one.scores(points[:1], predicted[:1]) for one in for_each])
    assert np.cov(scores.T) == pytest.approx(np.eye(len(law.data)), abs=0.13)  # 3.5 standard errors of a variance
    slopes = np.concatenate([one.gradient(points[:1], predicted[:1])[1] for one in for_each])
    information = law.with_data(predicted[0]).curvature(points[:1], predicted[:1])[0]
    sizes = np.sqrt(np.outer(np.diag(information), np.diag(information)))
    assert slopes.T @ slopes / len(slopes) / sizes == pytest.approx(information / sizes, abs=0.2)


def test_a_noise_level_that_is_not_positive_is_impossible():
    law, predicted = law_and_predictions("shared")
    assert np.isnan(law.log_density(POINTS * [[1], [-1]], predicted)).tolist() == [False, True]


class Squares:
    name, chunk, threaded, cheap = "squares", 7, True, True
    slopes = np.arange(1.0, 17.0)

    def predict(self, parameters):
        return parameters[:, :1] ** 2 * self.slopes

    def jacobian(self, parameters):
        return self.predict(parameters), (2 * parameters[:, :1] * self.slopes)[..., None] * np.eye(5)[0]

    def pullback(self, parameters):
        predicted, jacobian = self.jacobian(parameters)
        return predicted, lambda cotangent: np.einsum("bn,bnd->bd", cotangent, jacobian)


def test_offset_and_gain_have_exact_derivatives():
    t = np.arange(1.0, 9.0)
    data = series(t=t, offset="a + b * t", gain="1 + a * tau") + series(t=t, gain=-2)
    model = copy.copy(calibrated(Squares(), data, PARAMETERS, COLUMNS))
    response = 81 * Squares.slopes
    expected = np.append(0.3 + 0.1 * t + 1.6 * response[:8], -2 * response[8:])
    assert model.predict(POINTS)[0] == pytest.approx(expected)
    assert readings(response, data, PARAMETERS) == pytest.approx(expected)
    jacobian = model.jacobian(POINTS)[1]
    assert jacobian == pytest.approx(differences(model.predict, POINTS), abs=1e-5)
    cotangent = np.random.default_rng(0).standard_normal((2, 16))
    assert model.pullback(POINTS)[1](cotangent) == pytest.approx(np.einsum("bn,bnd->bd", cotangent, jacobian))
    assert (model.name, model.chunk) == ("squares", 7)


@pytest.mark.parametrize(
    ("make", "columns", "cause"),
    [
        (lambda: series(noise=1, correlation_time=1, degrees_of_freedom=3), {}, "correlation_time and degrees_of"),
        (lambda: series(noise=1, correlation_time="t"), {}, "cannot depend on t"),
        (lambda: series(noise=1, correlation_time=0), {}, "must be positive"),
        (lambda: series(noise=1, offset="value"), {}, "only noise can"),
        (lambda: series(noise=1, gain=0), {}, "gain must not be 0"),
        (lambda: series(noise="tua"), {}, "Did you mean 'tau'"),
        (lambda: series(noise="b * value"), {}, r"observation 2.*must be positive.*abs\(value\)"),
        (lambda: series(noise=1, t=1.0, correlation_time=1), {}, "read at that time already"),
        (lambda: series(noise=1) + series(), {}, "observation 9: the noise is not given"),
        (lambda: series(noise="a"), {"noise": np.array([0])}, "Remove the unknown"),
        (lambda: series(noise=1) + series(noise=2), {"noise": np.array([0])}, "each row its own"),
    ],
)
def test_a_faulty_noise_model_is_refused_with_its_cause(make, columns, cause):
    with pytest.raises(fi.InputError, match=cause):
        likelihood_of(make(), PARAMETERS, columns)


def test_the_unknown_noise_goes_to_the_series_that_state_none():
    data = series(noise=0.2) + series() + series(noise="a")
    scales = likelihood_of(data, PARAMETERS, {"noise": np.array([0])}).scales(POINTS, np.zeros((2, 24)))
    assert scales[0, ::8].tolist() == [0.2, 9.0, 0.3]


@every_model
@pytest.mark.parametrize("reverse", [False, True])
def test_simulated_data_come_back_from_their_file_under_the_stated_noise(name, reverse, tmp_path):
    stated = MODELS[name]()
    if name == "mixed" and reverse:  # rows in another order are told apart by their sensors alone
        stated = series(noise=0.2, points=[[3]]) + series(noise="b", degrees_of_freedom="nu", offset=2)
    data = simulated(np.ones(len(stated)), stated, PARAMETERS, None, 3)[:: -1 if reverse else 1]
    (tmp_path / "data.csv").write_bytes(csv_bytes(table_of(data)))
    again = measured_like(fi.read_observations(tmp_path / "data.csv"), stated)
    first, second = (likelihood_of(one, PARAMETERS, COLUMNS) for one in (data, again))
    predicted = np.ones((2, len(data)))
    assert second.log_density(POINTS, predicted) == pytest.approx(first.log_density(POINTS, predicted))
    assert readings(predicted[0], again, PARAMETERS).tolist() == readings(predicted[0], data, PARAMETERS).tolist()


def test_a_forecast_takes_after_its_sensor():
    stated = series(noise="a", points=[[1]], offset=5) + series(noise=0.2, points=[[2]])
    rows = measured_like(fi.Observations(kind="value", t=20, points=[[2], [1]]), stated)
    assert readings(np.zeros(2), rows, PARAMETERS).tolist() == [0, 5]
    law = likelihood_of(rows, PARAMETERS, COLUMNS, forecast=True)
    assert law.scales(POINTS, np.zeros((2, 2))).tolist() == [[0.2, 0.3], [0.2, 0.5]]
    with pytest.raises(fi.InputError, match="series differ"):
        measured_like(fi.Observations(kind="value", t=20, points=[[3]]), stated)


def test_every_noise_model_has_a_digest_of_its_own():
    assert noise_inputs(series(noise=0.1)) == ()
    partial = [series(noise=level) + series() for level in (0.1, 0.2)]
    digests = {digest(*noise_inputs(data)) for data in (*(make() for make in MODELS.values()), *partial)}
    assert len(digests) == len(MODELS) + 2
