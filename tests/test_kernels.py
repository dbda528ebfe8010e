"""The sparse factorisation in all three of its builds, against the equations of the system as they are stated."""

from mpi4py import MPI

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fenics_fracinv.systems import kernels
from fenics_fracinv.systems.factors import factorise
from fenics_fracinv.systems.system import Blocks, Load, Skeleton


def lattice(nx, ny, per_edge, values, rng):
    """Cells with `per_edge` flows through each side, and the left side fixed."""
    i, j = np.divmod(np.arange(nx * ny), ny)
    upright = (nx + 1) * ny
    edges = np.column_stack([i * ny + j, (i + 1) * ny + j, upright + i * (ny + 1) + j, upright + i * (ny + 1) + j + 1])
    traces = (edges[..., None] * per_edge + np.arange(per_edge)).reshape(nx * ny, -1)
    net = rng.uniform(0.5, 1.5, (*traces.shape, values))
    centres = np.column_stack([i, j]) + 0.5
    volumes = np.ones(nx * ny * values)
    return Skeleton(MPI.COMM_SELF, traces, traces.max() + 1, traces < ny * per_edge, net, volumes, centres)


def residuals(skeleton, resistance, diagonal, load, state):
    """Of the balances, of the free traces' outflows, and of the traces, on which their two cells must agree."""
    cells, _, k = skeleton.net.shape
    divergence = np.einsum("cik,cil->ckl", skeleton.net, state.flows).reshape(cells * k, -1)
    balance = divergence + diagonal * state.values - load.source
    potential = np.einsum("cik,ckl->cil", skeleton.net, state.values.reshape(cells, k, -1))
    traces = load.drive + potential - np.einsum("cijl,cjl->cil", resistance, state.flows)
    outflows, agreed = np.zeros((2, skeleton.trace_count, traces.shape[2]))
    np.add.at(outflows, skeleton.traces, (state.flows - load.outflow) * ~skeleton.fixed[..., None])
    agreed[skeleton.traces] = traces * ~skeleton.fixed[..., None]
    return max(np.abs(part).max() for part in (balance, outflows, traces - agreed[skeleton.traces]))


def worst_residual(nx, ny, per_edge, values, samples, loads, refine, seed):
    rng = np.random.default_rng(seed)
    skeleton = lattice(nx, ny, per_edge, values, rng)
    cells, m = skeleton.traces.shape
    roots = rng.standard_normal((cells, m, 3 * m))
    mass, scale = roots @ roots.swapaxes(1, 2) / m, rng.uniform(0.2, 5, (cells, samples))
    diagonal = rng.uniform(0.1, 1, (cells * values, samples))
    load = Load(rng.standard_normal((cells * values, loads)), *rng.standard_normal((2, cells, m, loads)))
    state = factorise(skeleton, Blocks(np.linalg.inv(mass), scale), diagonal, refine).solve(load)
    resistance = np.broadcast_to(mass[..., None] / scale[:, None, None], (cells, m, m, loads))
    return residuals(skeleton, resistance, diagonal, load, state)


LANES = [(8, 8), (1, 1), (1, 8)]


@settings(max_examples=60, deadline=None)
@given(
    st.integers(1, 9),
    st.integers(1, 9),
    st.integers(1, 9),
    st.integers(1, 4),
    st.sampled_from(LANES),
    st.booleans(),
    st.integers(0, 2**32),
)
def test_a_solve_satisfies_the_system(nx, ny, per_edge, values, lanes, refine, seed):
    assert worst_residual(nx, ny, per_edge, values, *lanes, refine, seed) < 1e-10


@pytest.mark.parametrize("width", [2, 4])
def test_narrower_vectors_solve_it_too(width, monkeypatch):
    monkeypatch.setattr(kernels, "FLAGS", [f"-DWIDTH={width}", "-O0"])  # which compiles sooner
    assert kernels.library().vector_width() == width
    for lanes in LANES:
        assert worst_residual(9, 8, 1, 1, *lanes, True, 0) < 1e-10
        assert worst_residual(5, 6, 7, 3, *lanes, True, 0) < 1e-10
    assert projection_error(7, 11, 0) < 1e-10


def projection_error(functions, weights, seed):
    rng = np.random.default_rng(seed)
    flows, matrices = rng.standard_normal((13, 3, functions)), rng.standard_normal((13, 3, 3))
    factors, members, starts = rng.standard_normal((13, weights)), rng.permutation(13), np.array([0, 5, 5, 13])
    groups = np.split(members, starts[1:-1])
    expected = np.array([np.einsum("cai,cab,cbj,cq->ijq", flows[g], matrices[g], flows[g], factors[g]) for g in groups])
    found = kernels.projections(starts, members, flows, matrices, factors)
    return np.abs(found - expected[:, *np.triu_indices(functions)]).max()


@given(st.integers(1, 20), st.integers(1, 18), st.integers(0, 2**32))
def test_the_projection_agrees_with_numpy(functions, weights, seed):
    assert projection_error(functions, weights, seed) < 1e-10


@pytest.mark.parametrize("samples", [1, 8])
def test_a_system_that_is_not_definite_fails_its_own_lane_alone(samples):
    skeleton = lattice(6, 6, 1, 1, np.random.default_rng(0))
    scale = np.ones((36, samples))
    scale[20, 0] = -50
    factor = factorise(skeleton, Blocks(np.tile(np.eye(4), (36, 1, 1)), scale), np.ones((36, samples)))
    failed = np.isnan(factor.solve(Load(np.ones((36, 1)))).values).any(axis=0)
    assert failed.tolist() == [True] + [False] * (samples - 1)
