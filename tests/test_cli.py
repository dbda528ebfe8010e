"""The command line, as a user runs it."""

import json
import os
import subprocess

import pytest
from helpers import FIELD, SHARED, command, fracinv, needs_shared, python, read_csv, succeeded
from typer.testing import CliRunner

import fenics_fracinv as fi
from fenics_fracinv.cli import app


def here(*words):
    """The same commands without the cost of a new process."""
    return CliRunner().invoke(app, list(map(str, words)))


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("equation.orders=[1.2]", "(0, 1]"),
        ("equation.weights=[1, 2]", "1 orders but 2 weights"),
        ("equation.diffusivity=x - 0.5", "diffusivity: must be positive"),
        ("equation.diffusivity=1 + t", "must not depend on time"),
        ("equation.diffusivity=[[1], [2, 3]]", "diffusivity: has rows of different lengths"),
        ("equation.source=log(x - 2) * t", "source: is not finite"),
        ('equation.diffusivity={ file = "short.txt" }', "short.txt: has 3 values, but the mesh has 120 cells"),
        ('equation.diffusivity={ fiel = "k.txt" }', "Did you mean 'file'"),
        ("equation.difusivity=1", "Did you mean 'diffusivity'"),
        ("observations.file=outside.csv", "outside.csv: line 2: the value sensor at (1.5, 0.5) is outside"),
        ("observations.file=inside.csv", "not on the boundary"),
        ("observations.file=absent.csv", "no such file"),
        ("boundary={ left = { value = 1 } }", "has no condition"),
        ("boundary.lft.flux=0", "Did you mean 'left'"),
        ("time.step=0.5", "before the first time step"),
        ("time.step=1e-12", "too many time steps"),
        ("mesh.cells=[100000, 100000]", "too many cells"),
        ("sampling.samples=1000000000000", "too many samples"),
        ("sampling.samples=many", "sampling.samples must be a whole number"),
        ("sampling.method=pnc", "Did you mean 'pcn'"),
        ("unknowns.order_1.high=2", "an order lies in (0, 1]"),
        ('unknowns.order_2={ prior = "arctan" }', "has 1 term"),
        ('unknowns.diffusivity={ prior = "lognormal", median = 1, std = 1 }', "diffusivity_factor"),
        (FIELD.replace("modes = 3", "modes = 100000"), "too many modes"),
        ('reduction={ method = "gmsfem", coarse_cells = [50, 50] }', "finer than the mesh"),
        ("format=2", "reads format 1"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(case, setting, cause):
    case.with_name("short.txt").write_text("1 2 3")
    case.with_name("outside.csv").write_text("kind,t,x,y,value\nvalue,1,1.5,0.5,0")
    case.with_name("inside.csv").write_text("kind,t,x,y,value\nflux,1,0.5,0.5,0")
    run = here("invert", case, "--output", case.with_name("out"), "--set", setting)
    assert (run.exit_code, run.stdout, run.stderr.count("\n")) == (2, "", 1), run.stderr
    assert cause in run.stderr
    assert str(case) in run.stderr
    assert not case.with_name("out").exists()


def test_solve_writes_each_row_with_its_prediction(case):
    assert here("solve", case, "-o", case.with_name("out")).exit_code == 0
    loaded = fi.load_case(case)
    rows = read_csv(case.with_name("out") / "predictions.csv")
    assert [float(row["predicted"]) for row in rows] == fi.solve(loaded.problem, loaded.observations).predicted.tolist()
    assert 'Name="flux"' in (case.with_name("out") / "fields.xdmf").read_text()
    assert here("solve", case, "-o", case.with_name("out")).exit_code == 2
    assert here("solve", case, "-o", case.with_name("out"), "--force").exit_code == 0


def test_a_twin_experiment_recovers_the_order_and_runs_compare(case, tmp_path):
    assert (
        here("simulate", case, "-o", tmp_path / "twin", "--set", "equation.orders=[0.7]", "--noise", 0.002).exit_code
        == 0
    )
    for name, high in (("wide", 1.0), ("wrong", 0.6)):
        words = ["--data", tmp_path / "twin" / "observations.csv", "--set", f"unknowns.order_1.high={high}"]
        assert here("invert", case, "-o", tmp_path / name, *words).exit_code == 0
    order = json.loads((tmp_path / "wide" / "summary.json").read_text())["parameters"]["order_1"]
    assert abs(order["mean"] - 0.7) < 3 * order["sd"] < 0.02
    assert f"strongly favour {tmp_path / 'wide'}" in here("compare", tmp_path / "wrong", tmp_path / "wide").stdout


def test_strict_exits_3_for_an_unreliable_run_and_keeps_its_results(case):
    run = here(
        "invert", case, "-o", case.with_name("out"), "--strict", "--set", 'sampling={method="implicit",samples=50}'
    )
    assert run.exit_code == 3
    assert fi.load(case.with_name("out")).verdict == "unreliable"


def test_every_example_is_listed_copied_and_understood(tmp_path):
    names = [line.split()[0] for line in here("example").stdout.split("\n\n")[0].splitlines()]
    assert names == ["aquifer", "channels", "column", "pumping", "slug", "tomography"]
    for name in names:
        assert here("example", name, tmp_path / name).exit_code == 0
        assert "\nunknown " in here("check", tmp_path / name / "case.toml").stdout
        assert here("example", name, tmp_path / name).exit_code == 2


def test_help_loads_no_numerical_library():
    imported = succeeded(python("-X", "importtime", "-m", "fenics_fracinv", "--help")).stderr
    assert not any(name in imported for name in ("numpy", "mpi4py", "dolfinx"))


def test_importing_the_package_lets_dolfinx_and_h5py_be_imported():
    assert succeeded(python("-c", "import fenics_fracinv, dolfinx, h5py; print(dolfinx.__version__)")).stdout[0] == "0"


@pytest.mark.parametrize(
    "spoil",
    [
        "import sys; sys.modules['dolfinx'] = None",
        "import fenics_fracinv, dolfinx; dolfinx.default_scalar_type = complex",
    ],
)
def test_a_missing_or_complex_dolfinx_gets_the_ways_to_install_it(spoil):
    run = python("-c", f"{spoil}; from fenics_fracinv.cli import main; main()", "info")
    assert run.returncode == 1
    assert all(way in run.stderr for way in ("dolfinx-solver-real", "conda", "Docker"))
    assert "Traceback" not in run.stderr


def test_a_closed_pipe_costs_nothing(case):
    reader, writer = os.pipe()
    os.close(reader)
    words = command("-m", "fenics_fracinv", "invert", case, "-o", case.with_name("out"))
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    assert subprocess.run(words, stdout=writer, stderr=writer, timeout=200, env=buffered).returncode == 0
    assert fi.load(case.with_name("out")).verdict == "reliable"


def test_two_cold_starts_at_once_and_a_cache_left_by_a_killed_run(case, tmp_path):
    cold = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    runs = [
        subprocess.Popen(command("-m", "fenics_fracinv", "solve", case, "-o", tmp_path / n), env=cold) for n in "ab"
    ]
    assert [run.wait(200) for run in runs] == [0, 0]
    for marker in (tmp_path / "cache").rglob("*.c.cached"):
        marker.unlink()
    for library in (tmp_path / "cache").rglob("*.so"):
        library.write_bytes(b"")
    succeeded(fracinv("solve", case, "-o", tmp_path / "c", env=cold))
    assert read_csv(tmp_path / "c" / "predictions.csv") == read_csv(tmp_path / "a" / "predictions.csv")


@needs_shared
def test_the_raw_piezometer_files_give_the_prepared_tables_result():
    series = [f'{{ file = "../../data/pumping/piezometer_h{r}.txt", at = [{r}] }}' for r in (30, 90)]
    path = SHARED / "cases" / "pumping-classical" / "case.toml"
    raw = f'observations={{ time_scale = "1 / 1440", series = [{", ".join(series)}] }}'
    cases = fi.load_case(path), fi.load_case(path, overrides=[raw])
    first, second = (fi.invert(c.problem, c.observations, unknowns=c.unknowns).parameters for c in cases)
    for name in first:
        assert second[name] == pytest.approx(first[name], rel=1e-5)
