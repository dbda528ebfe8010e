"""Columns are chosen and never shifted; rows that are no readings are counted."""

import json
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fenics_fracinv as fi
from fenics_fracinv.io.case.observations import observations_of
from fenics_fracinv.io.case.schedule import schedules_read
from fenics_fracinv.io.schedules import read_schedule
from fenics_fracinv.model.observations import origin, table_of
from fenics_fracinv.model.sources import files_read


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("columns") / "table"


def read(path, text, at=1.0, **options):
    path.write_text(text)
    return fi.read_observations(path, at=at, **options)


def pairs(data):
    return np.column_stack([data.t, data.values]).tolist()


CELLS = st.none() | st.integers(-99_00, 99_00).map(lambda n: n / 100)


@given(
    st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=8),
    st.sampled_from([",", ";", "\t", "|", "left", "right"]),
    st.booleans(),
    st.booleans(),
    st.sampled_from([1, 2]),
)
def test_a_blank_cell_never_moves_its_neighbours(path, values, delimiter, comma, trimmed, column):
    rows = [["days", "mass", "rate"], *([t, *pair] for t, pair in enumerate([*values, (1.5, 2.5)], 1))]
    mark = "," if comma and delimiter != "," else "."
    rows = [["" if cell is None else str(cell).replace(".", mark) for cell in row] for row in rows]
    pad = {"left": str.ljust, "right": str.rjust}.get(delimiter)
    lines = ["".join(pad(cell, 9) for cell in row) if pad else delimiter.join(row) for row in rows]
    text = "\n".join(line.rstrip(" \t,;|") if trimmed else line for line in lines)
    expected = [
        [t, pair[column - 1]] for t, pair in enumerate([*values, (1.5, 2.5)], 1) if pair[column - 1] is not None
    ]
    try:
        data = read(path, text, value_column=rows[0][column].upper())
    except fi.InputError as error:  # short rows that line up may as well have been typed with one separator
        assert pad and trimmed and "white space does not show" in str(error)
        return
    assert pairs(data) == expected
    assert sum(files_read(data)[0]["left_out"].values()) == len(values) + 1 - len(expected)


@pytest.mark.parametrize(
    "text",
    [
        "days\tmass\trate\n1\t10\n2\t\t0.5\n3\t30\n4\t\t0.6\n",
        "1\t10\n2\t\t0.5\n3\t30\n4\t\t0.6\n",
        "1    10\n2          0.5\n3    30\n4          0.6\n",
        "days mass rate\n1 10 \n2  0.5\n",
        "days mass rate\n1\t10\n2\t\t0.5\n",
        "t,level,temp\n1,,9.5\n2,,9.6\n",
        "t,level,temp\n1,0.1,9.5\n2,0.2,9.6\n",
    ],
)
def test_several_value_columns_are_listed(path, text):
    with pytest.raises(fi.InputError, match=r"several columns.*: 2 .*, 3 .*value_column"):
        read(path, text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1\t\t0.5\n2.00000000\t-2\n", {}),
        ("time (minutes)\tlevel\n1\t\t0.5\n2\t\t-2\n", {"value_column": "level"}),
        ("1\t0.5\n2 -2\n", {}),
        ("1 0.5\n2        -2\n", {}),
        ("1 0.5 pump on\n2 2-\n", {}),
        ("Well 3\nt;h\nmin;m\n0;0\n1;0,5\npump off\n2;-2\nEnd of data\n", {}),
        ("2021;3\n\nt;h\n1;0,5\n2;-2\n", {"value_column": "h"}),
        ("# time (d), water level (m), T\n1 0.5 9\n2 -2 9\n", {"value_column": "Water level"}),
        ("Time  Water level  T\n1 0.5 9\n2 -2 9\n", {"value_column": "water level (ft)"}),
        (",t,level_m\n0,1,0.5\n1,2,-2\n", {"value_column": "level"}),
        ("h (ft),h (m),when\n1.6,0.5,1\n7,-2,2\n", {"value_column": "h (m)", "time_column": 3}),
        ("time,30,90\n1,3,0.5\n2,4,-2\n", {"value_column": "90"}),
        ("t;h;T\n1;0.500;9\n2.000;-2.000;9.5\n", {"value_column": 2}),
        (
            '"TOA5","site","CR1000"\n"t","RECORD","h"\n"s","RN","m"\n"","","Smp"\n1,0,0.5\n2,1,-2\n',
            {"value_column": "h"},
        ),
        (
            "t,x,head,drawdown\ns,m,m,m\n1,1,7,0.5\n2,1,8,-2\n",
            {"value_column": "drawdown", "at": None, "kind": "value"},
        ),
    ],
)
def test_the_columns_that_are_meant_are_found(path, text, options):
    assert pairs(read(path, text, **options)) == [[1, 0.5], [2, -2]]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("t a b\n1 2 3\n2 3\n", {"value_column": "a"}, "line 3 has 2 of 3 cells"),
        ("t,a\n1,0,5\n2,0,6\n", {"value_column": "a"}, "line 2 has 3 cells.*Decimal commas"),
        ("t,a\n1,(0.5)\n2,(0.6)\n", {}, r"line 2.*'\(0.5\)'.*negative"),
        ("1 (0.5)\n2 0.6\n", {}, r"line 1.*'\(0.5\)'.*negative"),
        ("t\ta\n1\t60\t0.5\n2\t120\t0.6\n", {"value_column": "a"}, "line 2 has 3 cells, but the header has 2"),
        ("t,a\n1,dry\n2,3\n", {}, "line 2: the value is 'dry'"),
        ("t,a\n1,2\n2,3\n", {"value_column": "b"}, "no column 'b'.*1 't', 2 'a'"),
        ("t,a (m),a (ft)\n1,2,3\n", {"value_column": "a"}, "suits the columns"),
        ("t,a\n1,2\n", {"value_column": 1}, "which is the time"),
        ("t,a\n1,2\n", {"start": "2021-03-19"}, "start is set, but the times are plain numbers"),
        ("t,a\n1,2\n2,3\nWell B\nt,a\n1,4\n2,5\n3,6\n", {}, "line 6.*several series"),
        ("well,t,a\nA,1,2\nA,2,3\nB,1,4\nB,2,5\n", {}, "line 4.*several series"),
        ("t,a\n1e300,2\n", {"time_scale": 1e300}, "too large"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(path, text, options, cause):
    with pytest.raises(fi.InputError, match=cause):
        read(path, text, **options)


def workbook(path, rows, *edits):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            for old, new in edits:
                part = part.replace(old, new)
            archive.writestr(name, part)
    return path


def test_a_formula_counts_only_with_a_result_that_can_be_trusted(path):
    rows = [["t", "h", "twice"], [1, 0.5, "=2*B2"], [2, -2, "=2*B3"]]
    stored = [("<v />", "<v>7</v>"), ("<v></v>", "<v>7</v>")]
    calculated = ('fullCalcOnLoad="1"', "")
    for edits in ([], stored, [calculated]):
        workbook(path, rows, *edits)
        with pytest.raises(fi.InputError, match=r"line 2, column 3: the formula '=2\*B2'"):
            fi.read_observations(path, at=1, value_column="twice")
        assert pairs(fi.read_observations(path, at=1, value_column="h")) == [[1, 0.5], [2, -2]]
    workbook(path, rows, *stored, calculated)
    assert pairs(fi.read_observations(path, at=1, value_column="twice")) == [[1, 7], [2, 7]]
    with pytest.raises(fi.InputError, match=r"line 3.*formula"):
        fi.read_observations(workbook(path, [["t", "h"], [1, 2], ["=A2+1", "=B2"], [3, 4]]), at=1)


def test_decimal_touches_only_the_text_in_a_workbook(path):
    workbook(path, [["t", "h"], [1, 12.345], [2, "12,5"], [3, "1.250"]])
    assert fi.read_observations(path, at=1, decimal=",").values.tolist() == [12.345, 12.5, 1250]


def test_a_workbook_s_entities_are_not_expanded(path):
    workbook(path, [[1, 5]], ("<worksheet ", '<!DOCTYPE w [<!ENTITY a "7">]><worksheet '), ("<v>5<", "<v>&a;<"))
    with pytest.raises(fi.InputError, match="entities"):
        fi.read_observations(path, at=1)


def test_an_experiment_column_stays_among_the_user_s_own(path):
    data = read(path, "well,Experiment,kind,t,x,value\nA,one,mean,inf,1,2\nB,two,level,3,1,4\n", at=None)
    assert list(table_of(data)) == ["kind", "t", "x", "value", "well", "Experiment"]
    assert (data.experiment.tolist(), data.t.tolist()) == (["one", "two"], [np.inf, 3])
    both = data + read(path, "5 6\n", experiment="three")
    assert both.experiment.tolist() == ["one", "two", "three"]


def test_the_account_of_a_file_follows_slices(path):
    data = read(path, "Days,A,Flux\n-,mol,mol/s\n0,0,0\n1,,2\n2,5,\n3,,-1\n4,,9\n", value_column="flux", time_scale=10)
    assert origin(data[data.values < 0], 0) == f"{path}: line 6"
    assert json.loads(json.dumps(files_read(data[:2]))) == [
        {
            "file": str(path),
            "columns": {"t": "Days", "value": "Flux"},
            "rows_used": 2,
            "left_out": {"units or labels": 1, "blank value": 1, "t <= 0": 1, "not selected": 1},
            "first_time": 10,
            "last_time": 30,
            "steady_rows": 0,
            "range": [-1, 2],
            "notices": [],
        }
    ]
    with pytest.raises(fi.InputError, match="no rows"):
        data[5:]


def test_a_dataframe_goes_both_ways(path):
    pandas = pytest.importorskip("pandas")
    data = read(path, "kind,t,x,y,value,noise,well\nflux,0.1,0,1,1e-300,1,A\nvalue,inf,1,2,12.345,2,#2\n", at=None)
    frame = data.to_dataframe()
    pandas.testing.assert_frame_equal(fi.read_observations(frame).to_dataframe(), frame)
    assert frame.loc[1].tolist() == ["value", np.inf, 1, 2, 12.345, 2, "#2"]
    moments = pandas.date_range("2021-03-28 00:00", periods=4, freq="h", tz="Europe/Berlin")
    logger = pandas.DataFrame({"Level": [1, np.nan, 0.5, -2], "T": 9.0}, index=moments)
    with pytest.warns(UserWarning, match="time zone changes"):
        found = fi.read_observations(logger, at=1, value_column="level", start=moments[0], time_scale=1 / 3600)
    assert pairs(found) == [[2, 0.5], [3, -2]]
    assert pairs(fi.read_observations(logger["Level"].set_axis(moments - moments[0]), at=1))[0] == [7200, 0.5]


def test_a_rate_table_starts_with_the_rate_in_force(tmp_path):
    (tmp_path / "q.csv").write_text(
        "Date;Q;P\n19.03.2021 20:00;0;1\n19.03.2021 21:00;4;1\n19.03.2021 23:00;6;1\n20.03.2021 00:00;;1\n"
    )
    keys = {"value_column": "Q", "start": "2021-03-19T22:00", "time_scale": 1 / 3600}
    with pytest.warns(UserWarning, match="not 0 before the start"):
        step, linear = (read_schedule(tmp_path / "q.csv", interpolation=how, **keys) for how in ("step", "linear"))
    assert (step.times, step.values, linear.values) == ((0, 1), (4, 6), (5, 6))
    (account,) = schedules_read({"wells": [{"rate": {"schedule": "q.csv", **keys}}]}, tmp_path)
    assert (account["rows_used"], account["left_out"]) == (2, {"blank value": 1, "t < 0": 1})


def test_a_shared_start_serves_the_series_that_have_dates(tmp_path):
    (tmp_path / "dated").write_text("2021-03-19 22:01,5\n")
    (tmp_path / "plain").write_text("30,6\n")
    section = {"start": "2021-03-19T22:00", "series": [{"file": name, "at": 1} for name in ("dated", "plain")]}
    assert pairs(observations_of(section, tmp_path)) == [[60, 5], [30, 6]]
    with pytest.raises(fi.InputError, match="start is set"):
        observations_of(section | {"series": section["series"][1:]}, tmp_path)
