"""The same results on any number of ranks, and no hang when one fails."""

import json
import os

import pytest
from helpers import FIELD, ROOT, fracinv, python, succeeded


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return json.loads(
        succeeded(python(ROOT / "tests" / "on_ranks.py", tmp_path_factory.mktemp("one"), "copies")).stdout
    )


def test_scripts_agree_wherever_the_mesh_lives(serial, tmp_path):
    run = python(ROOT / "tests" / "on_ranks.py", tmp_path, "copies", "gathered", "distributed", ranks=2)
    results = json.loads(succeeded(run).stdout)
    assert results.pop("copies") == serial["copies"]
    for numbers in results.values():
        assert numbers == pytest.approx(serial["copies"], rel=1e-4, abs=1e-6)
    assert (tmp_path / "distributed-2" / "fields.h5").stat().st_size > 0


def test_groups_of_ranks_each_hold_a_mesh_and_share_the_samples(case, tmp_path):
    summaries = []
    for ranks in (1, 4):
        succeeded(
            fracinv("invert", case, "-o", tmp_path / str(ranks), "--set", "parallel.ranks_per_mesh=2", ranks=ranks)
        )
        summaries.append(json.loads((tmp_path / str(ranks) / "summary.json").read_text()))
    assert summaries[1]["parameters"]["order_1"] == pytest.approx(summaries[0]["parameters"]["order_1"], rel=1e-6)


def test_a_seed_gives_the_same_files_on_any_ranks_or_threads(case, tmp_path):
    files = []
    for ranks, threads in ((1, 1), (1, 2), (2, 1)):
        out = tmp_path / f"{ranks}-{threads}"
        environment = os.environ | {"FRACINV_THREADS": str(threads)}
        run = succeeded(fracinv("invert", case, "-o", out, "--set", FIELD, ranks=ranks, env=environment))
        assert run.stdout.count("Verdict") == 1
        files.append([(out / name).read_bytes() for name in ("samples.csv", "fields.csv", "predictions.csv")])
    assert files[0] == files[1] == files[2]


@pytest.mark.parametrize(
    "words",
    [
        ["--set", "equation.orders=[0]"],
        ["--set", "equation.diffusivity=x + y - 0.1", "--set", "parallel.ranks_per_mesh=2"],
        ["--set", "mesh.size=[0.5, 0.5]", "--set", "parallel.ranks_per_mesh=2"],
        ["--no-such-option"],
    ],
)
def test_bad_input_exits_2_on_every_rank_with_one_message(case, words):
    run = fracinv("invert", case, "-o", case.with_name("out"), *words, ranks=2, timeout=60)
    assert (run.returncode, run.stdout, run.stderr.count("Error")) == (2, "", 1), run.stderr


@pytest.mark.parametrize("broken", ["forward.modal.ModalModel.jacobian", "model.discrete.Discrete._check_times"])
@pytest.mark.parametrize("through", ["script", "command"])
def test_an_error_on_one_rank_ends_all(case, broken, through):
    script = f"""
import fenics_fracinv as fi, fenics_fracinv.workflow.commands
from mpi4py import MPI
if MPI.COMM_WORLD.rank == {int(broken.startswith("model"))}:
    fi.{broken} = lambda *_: 1 / 0
if {through == "script"}:
    case = fi.load_case({str(case)!r})
    fi.invert(case.problem, case.observations, unknowns=case.unknowns)
else:
    from fenics_fracinv.cli import main
    main()
"""
    run = python("-c", script, "invert", case, "-o", case.with_name("out"), ranks=2, timeout=60)
    assert run.returncode == 1
    assert "ZeroDivisionError" in run.stderr


def test_ranks_with_different_data_are_told_to_work_alone(case):
    script = f"""
import fenics_fracinv as fi
from mpi4py import MPI
case = fi.load_case({str(case)!r})
fi.invert(case.problem, case.observations, unknowns=case.unknowns, seed=MPI.COMM_WORLD.rank)
"""
    assert "comm=MPI.COMM_SELF" in python("-c", script, ranks=2, timeout=60).stderr
