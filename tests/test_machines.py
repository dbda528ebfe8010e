"""Machines that lack a compiler, mix launchers, limit the CPU, round differently, or write to a log."""

import hashlib
import json
import math
import os
import re
from types import SimpleNamespace

from mpi4py import MPI

import numpy as np
import pytest
from helpers import ROOT, fracinv, python, succeeded
from hypothesis import given
from hypothesis import strategies as st

import fenics_fracinv as fi
from fenics_fracinv.inference.evaluator import Evaluator
from fenics_fracinv.io.checkpoint import Journal
from fenics_fracinv.io.identity import Identity
from fenics_fracinv.machine import compiler_complaint, launcher_complaint
from fenics_fracinv.parallel.cores import cpu_quota
from fenics_fracinv.progress.ticker import State, line


def test_no_compiler_is_named_as_the_cause(case, tmp_path):
    environment = os.environ | {"CC": "no-such-compiler", "XDG_CACHE_HOME": str(tmp_path / "cache")}
    run = fracinv("solve", case, "-o", tmp_path / "out", env=environment)
    assert run.returncode == 1
    assert "no C compiler" in run.stderr
    assert "Traceback" not in run.stderr


def test_a_broken_compiler_is_told_from_a_working_one(monkeypatch):
    assert compiler_complaint() is None
    monkeypatch.setenv("CC", "false")
    assert "does not work" in compiler_complaint()


@pytest.mark.parametrize(
    ("variables", "foreign"),
    [
        ("OMPI_COMM_WORLD_SIZE=2 OMPI_COMM_WORLD_RANK=0", True),
        ("PMI_SIZE=4 PMI_RANK=0", True),
        ("PMIX_RANK=3", True),
        ("SLURM_NTASKS=2 SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=0", True),
        ("SLURM_NTASKS=2 SLURM_PROCID=1", True),
        ("SLURM_NTASKS=64 SLURM_PROCID=0", False),
        ("SLURM_NTASKS=64 SLURM_STEP_NUM_TASKS=1 SLURM_PROCID=0", False),
        ("SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 SLURM_PTY_PORT=1", False),
        ("OMPI_COMM_WORLD_SIZE=1 OMPI_COMM_WORLD_RANK=0", False),
        ("PMI_SIZE=4 PMI_RANK=2 FRACINV_ALONE=1", False),
    ],
)
def test_a_foreign_launcher_is_told_from_a_serial_run_in_an_allocation(variables, foreign, monkeypatch):
    for setting in variables.split():
        monkeypatch.setenv(*setting.split("="))
    assert (launcher_complaint() is not None) == foreign


def test_a_command_under_a_foreign_launcher_writes_nothing(case, tmp_path):
    environment = os.environ | {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "1"}
    run = fracinv("solve", case, "-o", tmp_path / "out", env=environment)
    assert (run.returncode, (tmp_path / "out").exists()) == (1, False)
    assert "another MPI" in run.stderr


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/job/step", {"job/cpu.max": "200000 100000", "job/step/cpu.max": "800000 100000"}, 2),
        ("4:cpu,cpuacct:/docker/a", {"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 0.5),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
    ],
)
def test_the_cpu_quota_is_the_least_of_the_control_groups(groups, files, cores, tmp_path):
    for name, text in ({"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{k}": v for k, v in files.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cpu_quota(tmp_path) == cores


@given(seed=st.integers(0, 1000), size=st.integers(1, 5000), scale=st.sampled_from([1e-16, 1.0, 1e12]))
def test_an_identity_overlooks_last_bits_and_nothing_else(seed, size, scale):
    rng = np.random.default_rng(seed)
    values = scale * rng.uniform(0.1, 1, size)
    saved = json.loads(json.dumps(Identity.of([values, fi.LogNormal(median=scale, std=1.0), 7]).record()))
    rounded = values * (1 + 1e-13 * rng.standard_normal(size))
    changed = values * np.where(np.arange(size) == seed % size, 1.0001, 1)

    def matches(array, median=scale, whole=7):
        return Identity.of([array, fi.LogNormal(median=median, std=1.0), whole]).matches(saved)

    assert matches(rounded, np.nextafter(scale, 0).item())
    assert not any([matches(changed), matches(2 * values), matches(values, 1.001 * scale), matches(values, whole=8)])


def test_a_journal_serves_points_that_differ_in_their_last_bits(tmp_path):
    class Counting:
        name, chunk, threaded, cheap, solved = "toy", 4, False, False, 0

        def predict(self, points):
            self.solved += len(points)
            return np.sin(points)

    def run(points):
        model, journal = Counting(), Journal(tmp_path, Identity.of([]), np.ones(1), MPI.COMM_SELF, print)
        rows = Evaluator(memory=journal).run(model, "solves", model.predict, points)
        journal.flush()
        assert np.array_equal(rows, np.sin(points))
        return model.solved

    first = np.random.default_rng(0).standard_normal((10, 3))
    assert run(first) == 10
    assert run(np.nextafter(first, 9)) == 0
    assert run(first + 1e-4 * (np.arange(10) == 5)[:, None]) == 4


def test_a_journal_of_format_1_serves_the_same_points_and_becomes_format_2(tmp_path):
    points = np.array([[0.25, -1.0]])
    key = hashlib.sha256(b"toy/solves/" + points.tobytes()).digest()[:16]
    np.savez(tmp_path / "solves-000000.npz", keys=np.frombuffer(key, np.uint8)[None], values=[7.0], ends=[1])
    (tmp_path / "inputs.json").write_text('{"format": 1, "digest": "abc", "signature": [1.0]}')
    with pytest.raises(fi.InputError, match="other inputs"):
        Journal(tmp_path, Identity.of([], lambda: "xyz"), np.ones(1), MPI.COMM_SELF, print)
    journal = Journal(tmp_path, Identity.of([], lambda: "abc"), np.ones(1), MPI.COMM_SELF, print)
    model = SimpleNamespace(name="toy", chunk=4, threaded=False, cheap=False)
    assert Evaluator(memory=journal).run(model, "solves", np.sin, points).tolist() == [[7.0]]
    assert json.loads((tmp_path / "inputs.json").read_text())["format"] == 2


def test_ranks_that_round_differently_fail_or_send_large_messages():
    assert succeeded(python(ROOT / "tests" / "on_unlike_ranks.py", ranks=2, timeout=60)).stdout == "done\n"


def test_a_log_gets_lines_while_native_code_holds_the_interpreter():
    script = """
import ctypes
from fenics_fracinv.progress import Progress, log
log._SECONDS, progress = 0.3, Progress(True)
with progress.stage("solving"):
    progress.reached(0.25)
    ctypes.PyDLL(None).sleep(2)
"""
    lines = succeeded(python("-c", script)).stderr.splitlines()
    assert len(lines) >= 3
    assert all(re.fullmatch(r"solving: \d+ s so far, 25% done, about \d+ s left", text) for text in lines[:-1])


def test_the_time_left_follows_the_pace_or_the_budget():
    assert line(State("a", 0, 60, 100, 0.25, None), 70).endswith("25% done, about 3 min left")
    assert line(State("a", 0, 60, 100, None, 1e5), 70).endswith("at most about 16.7 h left")
