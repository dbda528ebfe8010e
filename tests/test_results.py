"""What is written, and that it reads back, also when it was written by a release."""

import copy
import errno
import json
import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import FIELD, ROOT, read_csv, write_small_case
from scipy import stats

import fenics_fracinv as fi
from fenics_fracinv.results.posterior import groups_of
from fenics_fracinv.workflow.commands import run_invert

STORED = ROOT / "tests" / "stored" / "format-1"


@pytest.fixture(scope="module")
def posterior(tmp_path_factory):
    case = fi.load_case(write_small_case(tmp_path_factory.mktemp("case")), overrides=[FIELD])
    return fi.invert(case.problem, case.observations, unknowns=case.unknowns)


@pytest.fixture(scope="module")
def saved(posterior, tmp_path_factory):
    posterior.save(folder := tmp_path_factory.mktemp("saved"))
    return folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_result_loads_back_whole(posterior, saved, tmp_path):
    loaded = fi.load(saved)
    assert loaded.info == posterior.info == json.loads((saved / "summary.json").read_text())
    for name in ("samples", "draws", "weights", "raw_weights", "predictions", "fields", "field_draws"):
        np.testing.assert_equal(getattr(loaded, name), getattr(posterior, name))
    loaded.save(tmp_path)
    for name in ("samples.csv", "predictions.csv", "fields.csv"):
        assert (tmp_path / name).read_bytes() == (saved / name).read_bytes()


def test_the_tables_have_their_columns(posterior, saved):
    assert list(read_csv(saved / "fields.csv")[0]) == ["x", "y", "log_diffusivity_mean", "log_diffusivity_sd"]
    assert [float(row["order_1"]) for row in read_csv(saved / "samples.csv")] == posterior.samples["order_1"].tolist()
    for row in read_csv(saved / "predictions.csv"):
        ends = [
            float(row[n]) for n in ("prediction_low", "credible_low", "predicted", "credible_high", "prediction_high")
        ]
        assert ends == sorted(ends)
    assert 'Name="log_diffusivity_sd"' in (saved / "fields.xdmf").read_text()


def test_posterior_nc_opens_in_arviz(posterior, saved):
    import arviz_stats
    import xarray

    with xarray.open_datatree(saved / "posterior.nc", engine="h5netcdf") as tree:
        assert tree.posterior["diffusivity"].dims == ("chain", "draw", "diffusivity_mode")
        assert float(arviz_stats.summary(tree, round_to=8).loc["order_1", "mean"]) == pytest.approx(
            posterior.samples["order_1"].mean()
        )
        assert tree.observed_data["kind"].values[0] == "flux"


def test_arviz_cross_validates_a_result(posterior):
    import arviz_stats

    tree = posterior.to_arviz()
    found = arviz_stats.loo(tree, pointwise=True)
    # For a Gaussian posterior, the density of a datum given the others has a closed form in its leverage.
    bands, noise = posterior.predictions, 0.02
    leverage = ((bands["credible_high"] - bands["credible_low"]) / (2 * 1.96 * noise)) ** 2
    residuals = (tree.observed_data["value"].values - bands["predicted"]) / (1 - leverage)
    expected = stats.norm.logpdf(residuals, scale=noise / np.sqrt(1 - leverage))
    assert found.elpd == pytest.approx(expected.sum(), abs=1.0)
    assert arviz_stats.loo_pit(tree)["value"].shape == (12,)
    spread = tree.posterior_predictive["value"].std(["chain", "draw"])
    np.testing.assert_allclose(spread, noise * np.sqrt(1 + leverage), rtol=0.2)


def test_a_fields_draws_and_its_prior_follow_from_its_basis(posterior, saved, tmp_path):
    case = fi.load_case(write_small_case(tmp_path), overrides=[FIELD])
    basis = case.problem.field_basis(case.unknowns["diffusivity"])
    possible = np.log(1 + posterior.fields["x"]) + posterior.draws["diffusivity"] @ basis.T
    draws = posterior.field_draws["log_diffusivity"]
    assert len(np.unique(draws[:, 0])) == 20
    assert all(np.abs(possible - draw).max(axis=1).min() < 1e-12 for draw in draws)
    assert sorted(posterior.field("log_diffusivity", draw=3).x.array) == sorted(draws[3])
    prior_sd = groups_of(posterior)["prior_field_deviations"]["diffusivity"]
    np.testing.assert_allclose(prior_sd, np.linalg.norm(basis, axis=1), rtol=0.05)
    variances = np.linalg.eigvalsh(np.cov(posterior.samples["diffusivity"].T))
    assert posterior.info["fields"]["diffusivity"]["informed"] == (variances < 0.5).sum() > 0
    assert 'Name="log_diffusivity_draw_8"' in (saved / "fields.xdmf").read_text()


def test_a_copy_keeps_the_mesh_and_a_pickle_is_like_a_loaded_result(posterior):
    twin, unpickled = copy.deepcopy(posterior), pickle.loads(pickle.dumps(posterior))
    assert twin.info == unpickled.info == posterior.info
    assert not np.shares_memory(twin.weights, posterior.weights)
    assert twin.field("log_diffusivity_sd").function_space.mesh is posterior.field("x").function_space.mesh
    np.testing.assert_equal(unpickled.field_draws, posterior.field_draws)
    with pytest.raises(fi.InputError, match="no mesh"):
        unpickled.field("log_diffusivity_sd")


def test_results_survive_a_second_save_and_a_full_disk(posterior, saved, monkeypatch):
    before, write = contents(saved), Path.write_bytes
    with pytest.raises(fi.InputError, match="--force"):
        posterior.save(saved)

    def full(path, data):
        write(path, data[:10])
        if path.suffix == ".nc":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError, match="No space"):
        posterior.save(saved, force=True)
    assert contents(saved) == before


def test_users_names_stay_text(tmp_path):
    name = "<script>$\\bad{/$</script>"
    shutil.copytree(ROOT / "fenics_fracinv" / "examples" / "aquifer", tmp_path, dirs_exist_ok=True)
    mesh, case, heads = (tmp_path / file for file in ("aquifer.msh", "case.toml", "heads.csv"))
    mesh.write_text(mesh.read_text().replace("clay", name))
    case.write_text(case.read_text().replace("clay", f"'{name}'"))
    heads.write_text(
        heads.read_text()
        .replace("value\n", "value,@well\n", 1)
        .replace("\nvalue", ",=1+1\nvalue")
        .replace("@well,=1+1", "@well")
    )
    run_invert(
        case,
        [f"title={name}", "sampling.method=lmap", "sampling.samples=50"],
        tmp_path / "out",
        None,
        False,
        False,
        True,
    )
    page = (tmp_path / "out" / "report.html").read_text()
    assert "<script>" not in page
    assert "diffusivity.&lt;script&gt;" in page
    assert read_csv(tmp_path / "out" / "predictions.csv")[0]["'@well"] == "'=1+1"
    assert f"diffusivity.{name}" in fi.load(tmp_path / "out").samples


def test_a_result_of_format_1_opens(tmp_path):
    loaded = fi.load(STORED / "posterior.nc")
    assert loaded.samples["diffusivity"].shape == (64, 3)
    assert loaded.weights @ loaded.draws["order_1"] == pytest.approx(loaded.parameters["order_1"]["mean"])
    loaded.save(tmp_path)
    assert (loaded.fit, loaded.doubts) == ("unchecked", [])
    for text in (loaded.summary(), loaded._repr_html_(), (tmp_path / "report.html").read_text()):
        assert "Verdict: unreliable" in text
        assert "Fit: not checked" in text


def test_a_case_a_basis_and_a_checkpoint_of_format_1_open(tmp_path, capsys):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    case = fi.load_case(tmp_path / "case.toml")
    again = fi.invert(
        case.problem,
        case.observations,
        unknowns=case.unknowns,
        checkpoint=tmp_path / "checkpoint",
        progress=True,
        **case.options,
    )
    assert "resuming" in capsys.readouterr().err
    assert (tmp_path / "basis.npz").read_bytes() == (STORED / "basis.npz").read_bytes()
    stored = fi.load(STORED).parameters["order_1"]
    assert again.parameters["order_1"]["mean"] == pytest.approx(stored["mean"], abs=stored["sd"])


def test_a_later_format_is_refused(tmp_path):
    shutil.copy(STORED / "posterior.nc", tmp_path)
    with h5py.File(tmp_path / "posterior.nc", "r+") as file:
        file.attrs["format"] = 2
    with pytest.raises(fi.InputError, match="later version"):
        fi.load(tmp_path)
