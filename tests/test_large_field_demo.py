"""The quick mode of the demo of a large field, on two ranks."""

import json

from helpers import ROOT, python, succeeded


def test_two_ranks_find_the_field_with_few_fine_solves(tmp_path):
    succeeded(python(ROOT / "demos" / "large_field.py", "--quick", "--output", tmp_path, ranks=2))
    found = json.loads((tmp_path / "results.json").read_text())
    assert (found["run"]["verdict"], found["run"]["ranks"]) == ("reliable", 2)
    assert found["model"].startswith("GMsFEM")
    trial, first_check, corrections = 16, 32, 8
    assert sum(found["fine_solves"].values()) < trial + first_check + corrections
    assert found["relative_error"] < 0.15
    assert found["share_of_cells_in_interval"] > 0.7
    assert (tmp_path / "fields.png").is_file()
