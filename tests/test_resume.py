"""A stopped run, resumed, gives what an unbroken one does. benchmarks/kills.py does this at random moments."""

import os
import signal
import subprocess
import time

import pytest
from helpers import FIELD, command, fracinv, python, succeeded, write_small_case

import fenics_fracinv as fi
from fenics_fracinv.forward.fields import FieldModel

LONG = ["--set", FIELD, "--set", "sampling.method=pcn", "--set", "sampling.samples=16000"]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    case = write_small_case(tmp_path_factory.mktemp("unbroken"))
    succeeded(fracinv("invert", case, "-o", case.with_name("out"), *LONG))
    return case, (case.with_name("out") / "samples.csv").read_bytes()


@pytest.mark.parametrize(("stop", "ranks"), [(signal.SIGKILL, 2), (signal.SIGTERM, 1), (signal.SIGINT, 1)])
def test_a_stopped_run_resumes_to_the_same_draws(unbroken, tmp_path, stop, ranks):
    case, wanted = unbroken
    words = ["invert", case, "-o", tmp_path, *LONG]
    eager = "import fenics_fracinv.io.checkpoint as c; c._SECONDS = 0.2; from fenics_fracinv.cli import main; main()"
    run = subprocess.Popen(command("-c", eager, *words), stderr=subprocess.PIPE, text=True, env=dict(os.environ))
    while len(list(tmp_path.glob("checkpoint/solves-*"))) < 2 and run.poll() is None:
        time.sleep(0.01)
    run.send_signal(stop)
    assert stop == signal.SIGKILL or "Add --resume" in run.communicate(timeout=60)[1]
    assert run.wait(60) != 0
    if stop == signal.SIGKILL:
        assert "--resume" in fracinv(*words).stderr
        assert "other inputs" in fracinv(*words, "--resume", "--set", "equation.source=6").stderr
    assert "resuming" in succeeded(fracinv(*words, "--resume", ranks=ranks)).stderr
    assert (tmp_path / "samples.csv").read_bytes() == wanted
    assert not (tmp_path / "checkpoint").exists()


def test_resuming_a_finished_run_changes_nothing(unbroken):
    case, wanted = unbroken
    words = ["invert", case, "-o", case.with_name("out"), "--resume", *LONG]
    assert "Verdict" in succeeded(fracinv(*words)).stdout
    assert "other inputs" in fracinv(*words, "--set", "sampling.seed=1").stderr
    assert (case.with_name("out") / "samples.csv").read_bytes() == wanted


def test_a_checkpoint_saves_the_solves_and_survives_damage(case, tmp_path, monkeypatch):
    loaded, calls, predict = fi.load_case(case, overrides=[FIELD]), [], FieldModel.predict

    def run():
        return fi.invert(loaded.problem, loaded.observations, unknowns=loaded.unknowns, checkpoint=tmp_path / "kept")

    first = run()
    monkeypatch.setattr(FieldModel, "predict", lambda *given: calls.append(1) or predict(*given))
    assert run().parameters == first.parameters
    assert len(calls) <= 2  # one to recognise the inputs, and one without a time step
    for segment in (tmp_path / "kept").glob("*.npz"):
        segment.write_bytes(segment.read_bytes()[:-50])
    assert run().parameters == first.parameters
    assert len(calls) > 100


def test_a_checkpoint_serves_a_processor_that_rounds_differently(case, tmp_path):
    script = f"""
import fenics_fracinv as fi
case = fi.load_case({str(case)!r}, overrides=[{FIELD!r}])
print(fi.invert(case.problem, case.observations, unknowns=case.unknowns, checkpoint="kept").parameters["order_1"]["sd"])
"""
    older = {"OPENBLAS_CORETYPE": "Nehalem", "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX512_ICL AVX512_SPR"}
    first = succeeded(python("-c", script, cwd=tmp_path))
    written = sorted((tmp_path / "kept").iterdir())
    second = succeeded(python("-c", script, cwd=tmp_path, env=os.environ | older))
    assert float(second.stdout) == pytest.approx(float(first.stdout), rel=1e-9)
    assert sorted((tmp_path / "kept").iterdir()) == written
