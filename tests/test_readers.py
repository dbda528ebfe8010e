"""Files as people save them give the clean file's result, or a message that names the cause."""

import numpy as np
import openpyxl
import pytest
from helpers import SHARED, needs_shared

import fenics_fracinv as fi
from fenics_fracinv.model.expressions import Expression
from fenics_fracinv.model.sources import files_read

CLEAN = "kind,t,x,y,value\nflux,0.5,0,0.25,-1.5\nvalue,1500,0.5,0.75,0.002\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def write(tmp_path, content, name="file"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def assert_clean(data):
    assert data.kind.tolist() == ["flux", "value"]
    assert np.column_stack([data.t, data.points, data.values]).tolist() == [
        [0.5, 0, 0.25, -1.5],
        [1500, 0.5, 0.75, 0.002],
    ]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("# Brunnen Süd, 5 °C\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", "),
        CLEAN.upper(),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS.replace("1500", "1.500,0"),
        SEMICOLONS.replace(";", "\t"),
        "Pumping test, site 3\n\n" + CLEAN.replace("\n", "\n,,,,\n% note\n"),
        "# " + CLEAN.replace(",", " "),
        CLEAN.replace("-1.5", "\u22121.5D0").replace("\n", ",\n"),
        CLEAN.replace("kind,t,x,y,value", 'Kind,"Time (s)",x [m],y [m],Value'),
        "value,y,x,t,kind\n-1.5,0.25,0,0.5,flux\n2e-3,0.75,0.5,1500,value",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    assert_clean(fi.read_observations(write(tmp_path, content)))


def test_a_workbook_reads_the_same(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in (
        ["Site 3"],
        [],
        CLEAN.split()[0].split(","),
        ["flux", 0.5, 0, 0.25, -1.5],
        ["value", 1500, "0.5", 0.75, 2e-3],
    ):
        sheet.append(row)
    book.save(tmp_path / "data.xlsx")
    assert_clean(fi.read_observations(tmp_path / "data.xlsx"))
    book.copy_worksheet(sheet)
    sheet["E4"] = None
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(fi.InputError, match="Name one"):
        fi.read_observations(tmp_path / "data.xlsx")
    assert fi.read_observations(tmp_path / "data.xlsx", sheet="data").t.tolist() == [1500]


@pytest.mark.parametrize("gap", ["", "NaN", "n/a", "#N/A", "-9999"])
def test_a_row_with_no_value_is_left_out_and_counted(tmp_path, gap):
    for content, at in ((CLEAN.replace("-1.5", gap), None), (f"0.5,{gap}\n1500,0.002\n", [1])):
        data = fi.read_observations(write(tmp_path, content), at=at)
        assert (data.t.tolist(), data.values.tolist()) == ([1500], [0.002])
        assert list(files_read(data)[0]["left_out"].values()) == [1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("0.25", ""), "line 2: y is missing"),
        (CLEAN.replace(",-1.5", "").replace(",", " "), "line 2.*missing"),
        (CLEAN.replace("-1.5", "-1,5"), "line 2 has 6 cells.*Decimal commas"),
        (CLEAN.replace("1500", "soon"), "line 3: t is 'soon'"),
        (CLEAN.replace("1500", "0").replace("0.5", "-1"), "no rows left.*2 with t <= 0"),
        (CLEAN.replace("flux", "flx"), "line 2.*Did you mean 'flux'"),
        (CLEAN.replace("y,value", "y,vlaue"), "Did you mean 'value'"),
        (CLEAN.replace("y,value", "y,x"), "twice"),
        (SEMICOLONS.replace("1500", "1.500"), "line 3.*thousands separator"),
        (SEMICOLONS.replace("0,75", "0.75"), "decimal point.*comma"),
        ("kind,t,x\n", "no rows"),
        ("1,2,3\n", "no header"),
        (b"\x00\x01\x02\x00\x00\xff\x01\x07", "not a text file"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(fi.InputError, match=cause):
        fi.read_observations(write(tmp_path, content))


@pytest.mark.parametrize(
    "content",
    [
        "0.5 0.04\n2 0.125\n",
        "# time (min), drawdown (m)\r\n0.5\t0.04\r\n2\t0.125\r\n",
        "Well 3\ntime;drawdown\n0,5;0,04\n\n2;0,125",
        "0,5 0,04\n2 0,125\n",
        "t,h,note\n0.5,0.04,pump on\n2,0.125,\n",
        "0.5, 0.04\n2, 0.125\n",
        "drawdown,time\n0.04,0.5\n0.125,2\n",
    ],
)
def test_a_series_takes_its_place_and_scales(tmp_path, content):
    data = fi.read_observations(write(tmp_path, content), at=[30], time_scale=60, value_scale=-1, noise=0.1)
    assert np.column_stack([data.t, data.points, data.values]).tolist() == [[30, 30, -0.04], [120, 30, -0.125]]


@pytest.mark.parametrize(
    "content",
    [
        "0.5\n2 0.1\n",
        "0.5 0.1\n2\n",
        ",1\n2,3\n",
        "1 2\n3 4 5",
        "t,h\nabout 1,2\n3,4",
        "#DIV/0! 2\n3 4",
    ],
)
def test_a_gap_in_a_series_is_reported_even_on_its_first_line(tmp_path, content):
    with pytest.raises(fi.InputError, match=r"line \d"):
        fi.read_observations(write(tmp_path, content), at=[30])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1.5 2 2\n2 0.25 1000\n", {}),
        ("k\n1.5\n2\n2\n2\n.25\n1e3".encode("utf-16"), {}),
        ("# mD\n1.5,2,2,\r\n2,0.25,1.0D3,\r\n", {}),
        ("1,5;2;2\n2;0,25;1000\n", {}),
        ("1,5 2 2\n2 0,25 1000\n", {}),
        ("1,5\n2\n2\n2\n0,25\n1000\n", {}),
        ("9 9 9 9 9 9 3 4 4 4 0.5 2000", {"layer": 2, "scale": 0.5}),
        ("-- a comment / 7\nPERMX -- mD\n1.5 3*2\n.25 1e3 / the rest\n", {}),
        ("GRID\nPORO\n6*0.2 /\npermx\n1.5 3*2 .25 1e3\n/\n", {"keyword": "PERMX"}),
        ("A title\n2\nporo\nperm\n" + "".join(f"0.1 {v}\n" for v in (1.5, 2, 2, 2, 0.25, 1000)), {"keyword": "perm"}),
        ("2024 model\n1 3 2 1\nperm\n1.5\n2\n2\n2\n0.25\n1000\n", {}),
    ],
)
def test_a_field_reads_the_same_in_every_format(tmp_path, content, options):
    assert fi.read_field(write(tmp_path, content), cells=6, **options).ravel().tolist() == [1.5, 2, 2, 2, 0.25, 1000]


def test_a_npy_field_may_hold_logarithms_but_no_objects(tmp_path):
    np.save(tmp_path / "k.npy", np.log([[1, 2], [3, 4]]))
    assert fi.read_field(tmp_path / "k.npy", log=True).ravel() == pytest.approx([1, 2, 3, 4])
    np.save(tmp_path / "k.npy", np.array([{}]))
    with pytest.raises(fi.InputError, match="real numbers"):
        fi.read_field(tmp_path / "k.npy")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 2 3", "3 values, but the mesh has 4 cells"),
        ("1 2 3 4 5 6 7 8", "Choose a layer"),
        ("1.5,,3,4", "line 1.*missing"),
        ("1\nnan\n3\n4", "line 2.*missing"),
        ("1,5\n2,5", "decimal marks or separators"),
        ("PERMX\n2*1 2* /", "missing"),
        ("PERMX\n4*1", "cut short"),
        ("PERMX\n4*1 /\nPERMY\n4*1 /", "PERMX, PERMY. Name one"),
        ("PERMX\n4*1 /\nMULTIPLY\nPERMX 2 /\n/", "MULTIPLY changes values"),
        ("PERMX\n99999999999*1 /", "too many values"),
        ("title\n1\nk\n1\n-999\n3\n4", "line 5: k is missing"),
    ],
)
def test_a_faulty_field_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(fi.InputError, match=cause):
        fi.read_field(write(tmp_path, content), cells=4)


def test_expressions_follow_the_rules_of_arithmetic():
    x = np.array([[0.5], [2.0], [0.0]])
    for text, value in [
        ("2 * x^2 + 1", 1.5),
        ("-y**2", -4),
        ("where(0 < x <= 0.5 and not t > 3, max(x, y), 7)", 2),
        ("(x < 1) - (y < 1) + sin(pi * x) * exp(t)", 1 + np.e),
    ]:
        assert Expression(text)(x, 1.0) == pytest.approx(value)


@pytest.mark.parametrize(
    "text", ["__import__('os')", "x.real", "[x]", "lambda: 1", "'a'", "x; y", "-" * 200 + "x", "1j"]
)
def test_an_expression_is_never_python(text):
    with pytest.raises(fi.InputError):
        Expression(text)


@needs_shared
def test_public_files_load_whole():
    permeability = fi.read_field(SHARED / "data/spe10/PERM_SPE10MODEL1.INC", keyword="PERMX", cells=2000)
    assert permeability.sum() == pytest.approx(325794.9625, abs=1e-6)
    for path in (SHARED / "data" / "pumping").glob("*.[td][xa]t"):
        data = fi.read_observations(path, at=[1.0])
        assert np.array_equal(np.column_stack([data.t, data.values]), np.loadtxt(path))
