"""Eclipse keywords that may change an array, and marks for missing values."""

import numpy as np
import pytest

import fenics_fracinv as fi

PERMX = "PERMX\n1 2*2 4 /\n"


def read(folder, text, **options):
    (folder / "field.txt").write_text(text)
    return fi.read_field(folder / "field.txt", **{"cells": 4} | options).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "GRID\nNEWTRAN\nNOECHO\n" + PERMX + "ECHO\n",
        "DIMENS\n 2 2 1 /\nGRID\n" + PERMX,
        "TITLE\n Field A / ADD 2\nMAPUNITS\n 'METRES' /\nGRIDUNIT\n METRES /\n" + PERMX,
        "SKIP\nPERMX\n4*9 /\nENDSKIP\n" + PERMX,
        PERMX + "END\nMULTIPLY\n PERMX 2 /\n/\n",
        PERMX + "COPY\n PERMX PERMY /\n 'PERMX' 'PERMZ' / -- both\n/\nMULTIPLY\n PERMZ 0.1 /\n/\n",
        "FAULTS\n 'A/1' 1 1 1 2 1 1 X /\n/\nMULTFLT\n 'A/1' 0.1 /\n/\n" + PERMX,
        "FACIES\n 4*1 /\nTOPS\n 2*1000 /\nMINPV\n 1 /\n" + PERMX,
    ],
)
def test_harmless_keywords_leave_the_array_alone(tmp_path, text):
    assert read(tmp_path, text, keyword="PERMX") == [1, 2, 2, 4]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PERMX + "MULTNUM\n1 1 2 2 /\nMULTIREG\n PERMX 0.5 2 M /\n/\n", "MULTIREG changes"),
        (PERMX + "EQUALS\n PORO 0.2 /\n 'permx' 5 1 1 /\n/\n", "EQUALS changes"),
        (PERMX + "COPYREG\n PERMY PERMX 1 /\n/\n", "COPYREG changes"),
        (PERMX + "OPERATER\n PERMX 1 MULTA PORO 2 1 /\n/\n", "OPERATER changes"),
        (PERMX + "NEWTRAN\nMULTIPLY\n PERMX 0.5 /\n/\n", "MULTIPLY changes"),
        (PERMX + "UNHEARD\nMULTIPLY\n PERMX 0.5 /\n/\n", "UNHEARD is not supported"),
        (PERMX + "COPYBOX\n PERMX 1 1 1 1 1 1 2 2 1 1 1 1 /\n/\n", "COPYBOX is not supported"),
        (PERMX + "UNHEARD\n 2 /\n", "UNHEARD is not supported"),
        (PERMX + "IMPORT\n 'more/grid.bin' /\n", "IMPORT is not supported"),
        ("BOX\n 1 2 1 2 2 2 /\n" + PERMX, "BOX is not supported"),
        ("SKIP100\n" + PERMX + "ENDSKIP\n", "SKIP100 is not supported"),
        ("SKIP\nPORO\n4*1 /\n" + PERMX + "ENDSKIP\nPORO\n4*1 /\n", "no keyword 'PERMX'"),
        ("PORO\n4*1\n" + PERMX, "'PERMX' stands among the values of PORO"),
        (PERMX + PERMX, "twice"),
    ],
)
def test_a_keyword_that_may_change_the_array_is_refused(tmp_path, text, cause):
    with pytest.raises(fi.InputError, match=cause):
        read(tmp_path, text, keyword="PERMX")


def test_a_least_pore_volume_would_change_actnum(tmp_path):
    with pytest.raises(fi.InputError, match="MINPV changes values of ACTNUM"):
        read(tmp_path, "ACTNUM\n4*1 /\nMINPV\n 10 /\n", keyword="ACTNUM")


@pytest.mark.parametrize("mark", ["-9966699", "-99", "-999.0000", "-9.9999", "-999.25", "-1e21", "1.70141e38", "NaN"])
def test_no_data_is_missing_unless_the_cell_is_not_needed(tmp_path, mark):
    text = f"grid (2x2x1)\n1\nlogk\n0\n{mark}\n-9\n1\n"
    with pytest.raises(fi.InputError, match="line 5: logk is missing"):
        read(tmp_path, text, log=True)
    assert read(tmp_path, text, active=[1, 0, 1, 1]) == pytest.approx([0, np.nan, -9, 1], nan_ok=True)
    assert read(tmp_path, text, cells=2, layer=2) == [-9, 1]


def test_no_data_is_no_logarithm_in_plain_text(tmp_path):
    with pytest.raises(fi.InputError, match=r"line 2.*missing \(-9999\)"):
        read(tmp_path, "1 2\n-9999 3\n", log=True)
