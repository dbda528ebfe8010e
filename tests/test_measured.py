"""Two measured well tests, against their published transmissivity."""

import runpy

import pytest
from helpers import ROOT, SHARED, needs_shared


@needs_shared
@pytest.mark.parametrize(("name", "published"), [("hardinxveld", 1314.0), ("niger", 9.8e-4)])
def test_the_published_transmissivity_is_found(name, published):
    fit = runpy.run_path(str(ROOT / "benchmarks" / "measured.py"))["fit"]
    posterior = fit(name, SHARED / "data", ["sampling.target_ess=500"])
    assert posterior.verdict == "reliable"
    assert posterior.parameters["diffusivity"]["mean"] == pytest.approx(published, rel=0.03)
    assert not {"mesh", "boundary"} & {doubt["code"] for doubt in posterior.doubts}
