"""Posteriors that are known in closed form or by quadrature, and the harness that holds a sampler to them."""

import numpy as np
from scipy import stats
from scipy.special import logsumexp

import fenics_fracinv as fi
from fenics_fracinv.inference import diagnostics
from fenics_fracinv.inference.evaluator import Evaluator
from fenics_fracinv.inference.landscape import survey
from fenics_fracinv.inference.sampling import sample
from fenics_fracinv.inference.settings import Settings
from fenics_fracinv.inference.target import Target
from fenics_fracinv.inference.verdict import missed_mass, objections
from fenics_fracinv.noise.gaussian import Gaussian
from fenics_fracinv.priors.joint import Joint


class Toy:
    """A function of a batch of parameters as a forward model, differentiated by complex steps."""

    name, chunk, threaded = "toy", 1024, False

    def __init__(self, function, cheap=True):
        self.predict, self.cheap = function, cheap

    def jacobian(self, p):
        return self.predict(p), np.stack([self.predict(p + 1e-30j * e).imag * 1e30 for e in np.eye(p.shape[1])], -1)

    def pullback(self, p):
        predicted, jacobian = self.jacobian(p)
        return predicted, lambda cotangent: np.einsum("bn,bnd->bd", cotangent, jacobian)


def target(function, priors, data, noise, budget=3e6, cheap=True):
    noise = None if noise is None else np.full(len(data), noise)
    prior = Joint(priors)
    likelihood = Gaussian(np.array(data), noise, prior.columns.get("noise", np.zeros(0, dtype=int)))
    return Target(Toy(function, cheap), prior, likelihood, Evaluator(budget=budget))


def run(target, seed=0, **options):
    rng = np.random.default_rng(seed)
    landscape = survey(target, rng)
    draws, _ = sample(target, landscape, Settings(**options), None, rng)
    missed = missed_mass(draws, landscape.cover, lambda x: x)[0]
    spent = target.evaluator.budget if target.evaluator.left <= 0 else None
    return draws, objections(draws, missed=missed, missed_at="", model_error=None, failed=0.0, spent=spent)


def assert_right(target, truth, draws):
    """Within four standard errors. That of a log deviation depends on the excess kurtosis."""
    mean, sd, evidence = truth
    for column, values in enumerate(target.prior.physical(draws.points).T):
        got = diagnostics.describe(values, draws.weights)
        assert abs(got["mean"] - mean[column]) < 4 * sd[column] / np.sqrt(draws.ess)
        assert abs(np.log(got["sd"] / sd[column])) < 4 * np.sqrt((got["kurtosis"] + 2) / (4 * draws.ess))
    assert abs(draws.evidence[0] - evidence) < min(0.1, 4 * draws.evidence[1] + 0.002)


def field(modes, **options):
    return {"v": fi.Field(modes=modes, length=1, std=1, **options)}


def linear(size=4, rows=6, noise=0.7, **options):
    rng = np.random.default_rng(size)
    matrix = rng.standard_normal((rows, size))
    data = matrix @ (rng.standard_normal(size) * (np.arange(size) % 2)) + noise * rng.standard_normal(rows)
    return target(lambda p: p @ matrix.T, field(size, **options), data, noise), matrix


def linear_truth(toy, matrix):
    """Mean, deviation and log evidence under a standard normal prior."""
    covariance = np.linalg.inv(matrix.T @ matrix / toy.likelihood.noise[0] ** 2 + np.eye(matrix.shape[1]))
    evidence = stats.multivariate_normal(cov=matrix @ matrix.T + np.diag(toy.likelihood.noise**2)).logpdf(toy.data)
    return covariance @ matrix.T @ toy.data / toy.likelihood.noise[0] ** 2, np.sqrt(np.diag(covariance)), evidence


def quadrature(toy, laws, ranges, count=700):
    """The same for two unknowns, on a grid of physical values with SciPy's log densities `laws(p)`."""
    axes = [low + (high - low) * (np.arange(count) + 0.5) / count for low, high in ranges]
    p = np.array(np.meshgrid(*axes)).reshape(2, -1).T
    noise = p[:, 1:] if toy.likelihood.noise is None else toy.likelihood.noise
    log = stats.norm.logpdf(toy.data, toy.model.predict(p), noise).sum(axis=1) + laws(p)
    weights = np.exp(log - logsumexp(log))
    mean = weights @ p
    return mean, np.sqrt(weights @ (p - mean) ** 2), logsumexp(log) + np.log(np.ptp(ranges, axis=1).prod() / count**2)


def gaussian():
    toy, matrix = linear()
    return toy, linear_truth(toy, matrix)


def shifted():
    """Nonlinear, with priors whose mean is not zero."""
    priors = {"a": fi.LogNormal(2.0, 0.3), "b": fi.Uniform(1, 3)}
    toy = target(lambda p: np.column_stack([p[:, 0] * p[:, 1], p[:, 0] - p[:, 1]]), priors, [4.4, 0.3], 0.25)
    return toy, quadrature(toy, lambda p: stats.lognorm.logpdf(p[:, 0], 0.3, scale=2) - np.log(2), [(0, 6), (1, 3)])


def sparse():
    toy, _ = linear(2, coefficients="laplace", rate=1.5)
    return toy, quadrature(toy, lambda p: stats.laplace.logpdf(p, scale=1 / 1.5).sum(axis=1), [(-6, 6)] * 2)


def hierarchical():
    toy, _ = linear(2, hyperprior=fi.Gamma(2.0, 2.0))
    return toy, quadrature(toy, stats.multivariate_t(shape=np.eye(2), df=4).logpdf, [(-6, 6)] * 2)


def unknown_noise():
    data = 1 + 0.3 * np.random.default_rng(0).standard_normal(25)
    toy = target(
        lambda p: p[:, :1].repeat(25, axis=1), {"a": fi.Uniform(0, 4), "noise": fi.LogNormal(1, 1)}, data, None
    )
    return toy, quadrature(toy, lambda p: stats.lognorm.logpdf(p[:, 1], 1) - np.log(4), [(0, 2), (0, 1)], 300)


SQUARE = {"a": fi.Uniform(0, 1), "b": fi.Uniform(0, 1)}


def two_modes():
    toy = target(
        lambda p: np.column_stack([(p[:, 0] - 0.2) * (p[:, 0] - 0.7), p[:, 1] - p[:, 0] / 2]), SQUARE, [0, 0.3], 0.008
    )
    return toy, quadrature(toy, lambda p: 0, [(0, 1)] * 2)


def ridge():
    toy = target(lambda p: p[:, 1:] - 2 * (p[:, :1] - 0.45) ** 2, SQUARE, [0.2], 0.004)
    return toy, quadrature(toy, lambda p: 0, [(0, 1)] * 2, 1500)


def sheet():
    """Only the sum of three lognormal unknowns is measured, and closely: a thin, curved sheet with long arms."""
    laws = [stats.lognorm(1.0, scale=median) for median in (0.1, 0.3, 1.0)]
    priors = {name: fi.LogNormal(law.median(), 1.0) for name, law in zip("abc", laws, strict=True)}
    a, b = np.array(np.meshgrid(*[(np.arange(1000) + 0.5) * 0.0015] * 2)).reshape(2, -1)
    p = np.column_stack([a, b, 1.5 - a - b])
    density = np.prod([law.pdf(column) for law, column in zip(laws, p.T, strict=True)], axis=0)
    mean = density @ p / density.sum()
    truth = mean, np.sqrt(density @ (p - mean) ** 2 / density.sum()), np.log(density.sum() * 0.0015**2)
    return target(lambda p: p.sum(axis=1, keepdims=True), priors, [1.5], 0.02), truth


def loop():
    """A ridge that turns back on both axes."""
    toy = target(lambda p: ((p - 0.55) ** 2).sum(axis=1, keepdims=True), SQUARE, [0.16], 0.003)
    return toy, quadrature(toy, lambda p: 0, [(0, 1)] * 2, 1500)
