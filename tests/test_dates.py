"""Dated tables and loggers' exports give the clean times, or a message that names the cause."""

import contextlib
import datetime
import zoneinfo

import numpy as np
import openpyxl
import pytest
from helpers import SHARED, needs_shared
from hypothesis import given, settings
from hypothesis import strategies as st
from test_fuzz import contents

import fenics_fracinv as fi
from fenics_fracinv.model.sources import files_read

START = datetime.datetime(2021, 3, 19, 22)
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%m-%d-%y", "%y-%m-%d", "%d-%b-%y", "%d %B %Y"]
CLOCKS = ["%H:%M:%S", "%I:%M:%S %p", "%H:%M:%S.%f"]
XLE = """<?xml version="1.0" ?>
<Body_xle><Ch1_data_header><Identification>LEVEL</Identification><Unit>m</Unit></Ch1_data_header>
<Data><Log id="1"><Date>2021/03/19</Date><Time>22:00:01</Time><ms>250</ms><ch1>1.5</ch1></Log></Data></Body_xle>"""
MON = """[Channel 1]\n  Identification =PRESSURE\n  Range =5750 cm\n[Channel 2]\n  Identification =TEMPERATURE\n
[Data]\n1\n2021/03/19 22:00:01.25    1.5    9.1\nEND OF DATA FILE OF DATALOGGER FOR WINDOWS\n"""


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("dates") / "table"


def read(path, text, **options):
    path.write_text(text)
    return fi.read_observations(path, **{"at": 1.0, "start": START} | options)


def rows(*stamps):
    return "".join(f"{stamp};{index}\n" for index, stamp in enumerate(stamps))


@settings(max_examples=max(250, settings().max_examples))
@given(
    st.datetimes(datetime.datetime(1990, 1, 1), datetime.datetime(2040, 1, 1)),
    st.lists(st.integers(1, 10 * 86400), min_size=1, max_size=6),
    st.sampled_from(DATES),
    st.sampled_from(CLOCKS),
    st.sampled_from([",", ";", "\t", "  "]),
    st.booleans(),
    st.sampled_from(["", "Site 3, serial 00123\nDownloaded 01/02/2003\n\n"]),
)
@pytest.mark.filterwarnings("ignore:.*seems to jump")
def test_a_date_is_read_rightly_or_called_ambiguous(path, start, steps, date, clock, delimiter, apart, preamble):
    start = start.replace(microsecond=0)
    seconds = np.cumsum(steps).tolist()
    header = ["Date", "Time", "Level"] if apart else ["Timestamp", "Level"]
    spelling = date + (delimiter if apart else " ") + clock
    body = [f"{start + datetime.timedelta(seconds=t):{spelling}}{delimiter}1.5" for t in seconds]
    text = preamble + "\n".join([delimiter.join(header), *body])
    try:
        assert read(path, text, start=start, value_column="level").t.tolist() == seconds
    except fi.InputError as error:
        assert "ambiguous" in str(error) and "date_format" in str(error) and not date.startswith("%Y")
    assert read(path, text, start=start, date_format=date).t.tolist() == seconds


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (rows("2021-03-19T23:00", "2021-03-20"), {}),
        (rows("Fri, March 19th 2021 11:00 pm", "Sat, March 20th 2021 12:00 a.m."), {}),
        (rows("23:00 19.3.21", "24:00 19.3.21"), {}),
        (rows("19. März 2021 23h00", "20. März 2021 0h00"), {}),
        (rows("2021年3月19日 23:00", "2021年3月20日 0:00"), {}),
        (rows("2021-03-19T22:00Z", "2021-03-19T23:00Z"), {"start": "2021-03-19T22:00+01:00"}),
        (rows("2021-03-19T22:00Z", "2021-03-19T23:00Z"), {"time_zone": "Europe/Berlin"}),
        (rows("2021-03-19 23:00 CET", "2021-03-20 00:00 CET"), {}),
        ('"Date Time, GMT-08:00";h\n' + rows("3/19/21 15:00", "3/19/21 16:00"), {"start": "2021-03-19T22:00Z"}),
        (rows("19.03.2021 23.00", "20.03.2021 00.00"), {"date_format": "%d.%m.%Y %H.%M"}),
        ("Datum;Zeit;h\n" + rows("19.03.2021;23.00", "20.03.2021;00.00"), {"date_format": "%d.%m.%Y %H.%M"}),
        (rows("202103192300", "202103200000"), {"date_format": "%Y%m%d%H%M"}),
        (rows("2021;78;23", "2021;79;0"), {"date_format": "%Y %j %H", "time_column": [1, 2, 3]}),
        (rows("19.03. 23:00", "20.03. 00:00"), {"date_format": "%d.%m. %H:%M"}),
        (rows("1/2/21 1:00", "1/2/21 2:00"), {"start": datetime.date(2021, 2, 1), "date_format": "DD/MM/YY"}),
        (rows("19.03.2021;21:00", ";23:00", "20.03.2021;0:00"), {}),
        (rows("3/19/21;11:00;PM;EDT", "3/20/21;12:00;AM;EDT"), {}),
        (rows("9:30", "10:30"), {"start": datetime.time(8, 30)}),
        (rows("1:00:00", "2:00:00"), {"start": "00:00:00"}),
        ("n;when;h\n7;2021-03-19 23:00;1\n8;2021-03-20 00:00;2\n", {"value_column": "h"}),
        ("date,time,x,value\n19.03.2021,23:00,1,5\n20.03.2021,00:00,1,6\n", {"at": None, "kind": "value"}),
    ],
)
def test_dates_as_people_type_them(path, text, options):
    assert read(path, text, **options).t.tolist() == [3600, 7200]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (rows("03/04/2021 10:00"), {}, r'line 1.*ambiguous.*03 April 2021.*"%d/%m/%Y".*04 March 2021.*"%m/%d/%Y"'),
        (rows("03.04.2021 10:00"), {}, "ambiguous"),
        (rows("19/03/2021 23:00", "03/20/2021 10:00"), {}, "line 2.*order of day and month"),
        (rows("19/03/2021 23:00"), {"date_format": "%m/%d/%Y"}, "line 1.*date_format"),
        (rows("2021-02-30 23:00"), {}, "line 1.*no date"),
        (rows("2021-03-19 23:00", "2021-03-19 23:75"), {}, "line 2.*no time of day"),
        (rows("2021-03-19 23:00", "yesterday"), {}, "line 2.*'yesterday'"),
        (rows("2021-03-19 23:00", ""), {}, "line 2: the time is missing"),
        (rows("2021-03-19 23:00"), {"start": None}, "are dates.*Set start"),
        ("#,when,h\n1,2021-03-19 23:00,5\n", {"start": None, "value_column": "h"}, "Set start"),
        (rows("2021-03-19 23:00"), {"start": "19.03.2021"}, "start must be"),
        (rows("2021-03-19 23:00"), {"start": "22:00"}, "has no date"),
        (rows("2021-03-19 23:00"), {"start": "2021-03-19T22:00Z"}, "offset from UTC"),
        (rows("2021-03-19 23:00"), {"time_zone": "Mars/Olympus"}, "not known"),
        (rows("2021-03-19 21:00"), {}, "no rows left"),
        (rows("2021-10-31 02:45", "2021-10-31 02:00"), {}, "line 2: the clock jumps back by 45 min.*time_zone"),
        (rows("2021-03-28 01:00 CET", "2021-03-28 03:00 CEST"), {}, "line 2: the time zone changes from CET to CEST"),
        (rows("2021-03-28 02:30"), {"time_zone": "Europe/Berlin"}, "skipped that time"),
        (rows("01:30", "02:30"), {"start": "00:00:00"}, "minutes and seconds"),
        (rows("2021-03-20;1000", "2021-03-20;1100"), {"value_column": 3}, "line 2.*no time of day"),
        (XLE.replace("<Body", '<!DOCTYPE b [<!ENTITY a "7">]><Body').replace("1.5", "&a;"), {}, "entities"),
        ("Date;Time;h\n44274;23:00;1\n44288;23:30;2\n", {"value_column": "h"}, "'Date' seems to hold the dates"),
        (XLE[:-9], {}, "not well-formed"),
    ],
)
def test_a_doubtful_date_is_refused_with_its_remedy(path, text, options, cause):
    with pytest.raises(fi.InputError, match=cause):
        read(path, text, **options)


@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize("night", ["2021-03-27T22:00Z", "2021-10-30T22:00Z"])
@pytest.mark.filterwarnings("ignore:.*repeats the time")
def test_summer_time_is_reported_and_a_time_zone_undoes_it(path, night, minutes):
    first = datetime.datetime.fromisoformat(night)
    seconds = list(range(0, 8 * 3600, 60 * minutes))
    local = [(first + datetime.timedelta(seconds=t)).astimezone(zoneinfo.ZoneInfo("Europe/Berlin")) for t in seconds]
    shown = [moment.replace(tzinfo=None) for moment in local]
    for order in (1, -1):
        assert (
            read(path, rows(*shown[::order]), start=shown[0], time_zone="Europe/Berlin").t[::order].tolist()
            == seconds[1:]
        )
    with pytest.warns(UserWarning, match="time zone changes"):
        assert read(path, rows(*local), start=shown[0]).t.tolist() == seconds[1:]
    goes_back = shown != sorted(shown)
    with pytest.raises(fi.InputError, match="jumps back") if goes_back else pytest.warns(UserWarning, match="by 1 h"):
        read(path, rows(*shown), start=shown[0])


def test_a_mistyped_year_gets_a_notice(path):
    with pytest.warns(UserWarning, match="line 3 is 365 days after"):
        read(path, rows("19.03.2021 23:00", "20.03.2021 23:00", "20.03.2022 23:00"))


def test_each_sensor_has_its_own_clock_and_a_clock_passes_midnight(path):
    with pytest.warns(UserWarning, match="line 3 on the next"):
        data = read(path, "time,x,value\n23:00,1,0\n0:30,1,0\n23:00,2,0\n1:00,2,0\n", at=None, kind="value")
    assert data.t.tolist() == [3600, 9000, 3600, 10800]


def test_a_workbook_s_dates_are_taken_as_they_are(path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Level"])
    book.active.append([datetime.date(2021, 4, 3), datetime.time(0, 1, 30), 1.5])
    book.save(path)
    assert fi.read_observations(path, at=1, start="2021-04-03", date_format="%m/%d/%Y").t.tolist() == [90]
    book.active.append(["13/04/2021", datetime.time(0, 1, 30), 1.5])
    book.save(path)
    with pytest.raises(fi.InputError, match=r"line 3.*swapped day and month"):
        fi.read_observations(path, at=1, start="2021-04-03")


@pytest.mark.parametrize(("text", "name"), [(XLE, "Level"), (MON, "Pressure")])
def test_a_logger_s_channels_are_columns(path, text, name):
    data = read(path, text, value_column=name)
    assert (data.t.tolist(), data.values.tolist()) == ([1.25], [1.5])


@given(
    contents(
        XLE,
        MON,
        "Site;3\nDate;Time;h\n19.03.2021;23:00;1,5\n20.03.2021;1:00:05 AM;2\n",
        "date x value\n2021-03-19T23:00+01:00 1 2\n2021-03-20T00:00Z 1 3\n",
        "t\ta\tb\n1\t2\n3\t\t4\n",
    ),
    st.fixed_dictionaries(
        {"kind": st.just("value"), "at": st.sampled_from([1, 1, None]), "start": st.sampled_from([START, START, None])},
        optional={
            "value_column": st.sampled_from([2, 3, "h"]),
            "time_column": st.sampled_from([1, [1, 2]]),
            "date_format": st.sampled_from(["%d.%m.%Y", "%H:%M", "%", "%d%d", "x"]),
            "time_zone": st.just("Europe/Berlin"),
        },
    ),
)
@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
def test_a_damaged_file_gives_numbers_or_an_input_error(path, content, options):
    path.write_bytes(content)
    with contextlib.suppress(fi.InputError):
        data = fi.read_observations(path, **options)
        assert (data.t > 0).all() and files_read(data)[0]["rows_used"] == len(data)


@needs_shared
@pytest.mark.parametrize(
    ("name", "start", "column", "count", "last"),
    [
        ("diver_pp01-1.MON", "2010-06-08T17:00", "Pressure", 14303, [14303 * 900, 1141]),
        ("hobo_U23.csv", "2017-01-13", "Temp", 1000, [1000 * 3600, 32.193]),
        ("solinst_slug1m.xle", "2023-12-22T10:16:37", "Level", 586, [586 / 8, 10.239]),
        ("ugs_ag14a.csv", "2016-05-03T11:38:06", "Feet", 2183, [2183 * 3600, 9.99]),
    ],
)
def test_public_exports_load_unedited(name, start, column, count, last):
    data = fi.read_observations(SHARED / "data/loggers" / name, at=1, start=start, value_column=column)
    assert (len(data), [data.t[-1], data.values[-1]]) == (count, last)


@needs_shared
def test_a_time_zone_gives_the_logger_s_own_elapsed_time():
    file = SHARED / "data/loggers/insitu_aquatroll.csv"
    keys = {"at": 1, "value_column": "Temperature"}
    with pytest.warns(UserWarning, match="line 1072.*forward by 1 h"):
        fi.read_observations(file, start="2014-03-19T16:05:22", **keys)
    dated = fi.read_observations(file, start="2014-03-19T16:05:22", time_zone="Europe/Berlin", **keys)
    assert dated.t == pytest.approx(fi.read_observations(file, time_column="Seconds", **keys).t, abs=0.01)
