"""Each layout gives the same curves, and a block that cannot be accounted for is refused. All numbers are made up."""

import pytest
from support import ROOT

import validation

CURVES = {"A1": [(0, 1), (2, 3), (4, 5)], "A2": [(0, 2), (2, 4), (4, 6)]}
WIDE = "Time (h),A1,A2\n0,1,2\n2,3,4\n4,5,6\n"
BRIGHTER = "Time (h),A1,A2\n0.1,10,20\n2.1,30,40\n4.1,50,60\n"
ACROSS = "Time [h],0,2,4\nA1,1,3,5\nA2,2,4,6\n"


def curves(data):
    return {name: list(zip(rows["time"], rows["value"], strict=True)) for name, rows in data.groupby("replicate")}


def grids(caption, factor=1):
    return "".join(
        f"{caption.format(time, time // 2 + 1)}\n,1,2\nA,{factor * (time + 1)},{factor * (time + 2)}\nB,,\n\n"
        for time in (0, 2, 4)
    )


LAYOUTS = {
    "across": ACROSS,
    "across under cycles": "Cycle Nr.,1,2,3,4\nTime [h],0,2,4\nTemp. [°C],30,30,31\nA1,1,3,5\nA2,2,4,6\n\nEnd Time:,\n",
    "across with units": "Well,0 h,2 h,4 h\nA1,1,3,5\nA2,2,4,6\nMean,1.5,3.5,5.5\n",
    "across by day": "Name,Day 0,Day 2,Day 4\nA1,1,3,5\nA2,2,4,6\n",
    "across by short day": "Mouse,D0,D2,D4\nA1,1,3,5\nA2,2,4,6\n",
    "across by t": "Well,t0,t2,t4\nA1,1,3,5\nA2,2,4,6\n",
    "across from a blank corner": ",0,2,4\nA1,1,3,5\nA2,2,4,6\n",
    "across under a title": ",Days after injection,,\nMouse,0,2,4\nA1,1,3,5\nA2,2,4,6\n",
    "across with a second header": "Well,Content,Raw,Raw,Raw\n,Time [h],0,2,4\nA1,X1,1,3,5\nA2,X2,2,4,6\n",
    "across by row and column": "Well Row,Well Col,Content,Raw,Raw,Raw\n,,Time,0,2,4\nA,1,X,1,3,5\nA,2,X,2,4,6\n",
    "across with a mean": "Well,0,2,4,Mean\nA1,1,3,5,3\nA2,2,4,6,4\n",
    "across with the wells last": "0s,2s,4s,Well positions\n1,3,5,A1\n2,4,6,A2\n",
    "grids under bare numbers": grids("{}"),
    "grids under a setting": grids("Time: {} min\nShake 10 s"),
    "grids under a date and a clock": grids("Date:,31.01.2024\nTime:,0{}:00:00"),
    "a header marked as a comment": "# time A1 A2\n0 1 2\n2 3 4\n4 5 6\n",
    "notes beside the table": "Time,A1,A2,,Seeded,5000\n0,1,2,,Passage,12\n2,3,4\n4,5,6\n",
    "grids under times": grids("Time: {} h"),
    "grids under cycles": grids("Cycle {1} ({0} h 0 min)"),
    "grids under clocks": grids("Kinetic read {1} ({0}:00:00)"),
    "grids under a row": grids("Cycle Nr.,{1}\nTime [h],{0}\nTemp. [°C],37"),
    "grids under days": grids("Day {}"),
    "grids with the time in the corner": "".join(f"{t} h,1,2\nA,{t + 1},{t + 2}\nB,,\n" for t in (0, 2, 4)),
    "grids side by side": "0 h,,,,2 h,,,,4 h\n,1,2,,,1,2,,,1,2\nA,1,2,,A,3,4,,A,5,6\nB,,,,B,,,,B,,\n",
    "grids with the time beside": "Time,,1,2\n0,A,1,2\n,B,,\n2,A,3,4\n,B,,\n4,A,5,6\n,B,,\n",
    "a row for each plate row": "Time,Row,1,2\n0,A,1,2\n2,A,3,4\n4,A,5,6\n",
    "a time for each well": "Time,A1,Time,A2\n0,1,0,2\n2,3,2,4\n4,5,4,6\n",
    "numbered times": "t1,A1,,t2,A2\n0,1,,0,2\n2,3,,2,4\n4,5,,4,6\n",
    "times after their wells": "A1,Time,A2,Time\n1,0,2,0\n3,2,4,2\n5,4,6,4\n",
    "wells above pairs": "A1,,A2,\nTime,OD,Time,OD\n0,1,0,2\n2,3,2,4\n4,5,4,6\n",
    "a table for each well": "Time,A1\n0,1\n2,3\n4,5\n\nTime,A2\n0,2\n2,4\n4,6\n",
    "pages": "Time,A1,A2\n0,1,2\n2,3,4\n\nPage 2\nTime,A1,A2\n4,5,6\n",
    "a remark between rows": "Time,A1,A2\n0,1,2\n\nmedium changed\n2,3,4\n4,5,6\n",
    "a stopped run": WIDE + "0,,\n0\n",
    "results below": WIDE + "\nResults\nWell,Max V,Lag\nA1,0.5,2\nA2,0.6,3\n",
    "wells above the titles": "Well,,A1,A2\nContent,Time,X1,X2\nOD,0,1,2\nOD,2,3,4\nOD,4,5,6\n",
    "row names": '"time" "A1" "A2"\n"1" 0 1 2\n"2" 2 3 4\n"3" 4 5 6\n',
    "row names without quotes": "time\tA1\tA2\n1\t0\t1\t2\n2\t2\t3\t4\n3\t4\t5\t6\n",
    "newest first": "Time,A1,A2\n4,5,6\n2,3,4\n0,1,2\n",
    "merged times": "Time,Well,OD\n0,A1,1\n,A2,2\n2,A1,3\n,A2,4\n4,A1,5\n,A2,6\n",
    "row and column": "Row,Col,Time,OD\n" + "".join(f"1,{c},{t},{t + c}\n" for t in (0, 2, 4) for c in (1, 2)),
    "the incubator's air": "Time,CO2 (%),O2 (%),A1,A2\n0,5,20,1,2\n2,5.1,20,3,4\n4,5,19,5,6\n",
    "errors beside the wells": "Time,A1,A2,A1 (Std Err),A2 (Std Err)\n0,1,2,.1,.1\n2,3,4,.1,.2\n4,5,6,.2,.1\n",
}


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_the_same_curves(read, content):
    assert curves(read(content)) == CURVES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,A1,A2\n0,1,5,2\n2,3,4\n4,5,6\n", "line 2 has 4 cells, and the header has 3"),
        ("time,A1\n0,1,5\n1,2,5\n2,3,5\n", "line 2 has 3 cells"),
        ("time A1 A2\n0 1 2\n2 4\n4 5 6\n", "line 3 has 2 cells.*NA"),
        ("time,A1\n0,1\n24,2\n4.8,3\n72,4\n", "falls on line 4, from 24 to 4.8"),
        ("time,A1\n0,1\n4,2\n8,3\n1,1\n5,2\n9,3\n", "falls on line 5"),
        ("time,A1\n10:00,1\n11:00,2\n10:30,3\n12:00,4\n", "falls on line 4"),
        ("time,A1\n0,1\novernight,2\n24,3\n", "line 3 has values, but the time 'overnight'"),
        ("time,A1\nstart,1\n12,2\n24,3\n", "line 2 has values, but the time 'start'"),
        ("time,A1\n0,1\n,2\n24,3\n", "line 3 has values, but there is no time"),
        ("time,A1\n0,1\n12,2\n24?,3\n", "line 4 has values"),
        ("Well,0,2,x4,6\nA1,1,3,5,7\nA2,2,4,6,8\n", "the time 'x4' is not understood"),
        ("well,time,OD,note\nA1,0,1,\nA1,2,3,\nA1,2,4,read again\nA1,4,5,\n", "line 4 repeats a time of 'A1'"),
        ("time,OD600,OD700\n0,1,2\n2,3,4\n", "value="),
        ("day;count\n0;1.200\n1;2.400\n", "decimal="),
    ],
)
def test_what_does_not_account_for_the_block_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "Well,baseline,0,2,4\nA1,0.5,1,3,5\nA2,0.7,2,4,6\nTotal,1.2,3,7,11\n",
            "'baseline' is not understood as a time",
        ),
        (WIDE + "final,7,8\n", "line 5 .'final'. has values but no time"),
        ("Time,A1,A2,\n0,1,2,0.5\n2,3,4,0.7\n4,5,6,0.9\n", "column 4 has numbers but no name"),
        (WIDE + "\novernight,7,8\n", "left out line 6 .*with values"),
        (WIDE + "6,2 million,\n", "'2 million' are not understood"),
        (grids("{} h") + "later\n,1,2\nA,7,8\nB,,\n", "left out the grid"),
    ],
)
def test_values_are_not_left_out_in_silence(read, content, message):
    with pytest.warns(UserWarning, match=message):
        assert curves(read(content)) == CURVES


@pytest.mark.parametrize(
    "content",
    [
        f"GFP\n{BRIGHTER}\nOD 600\n{WIDE}",
        f"Metric: GFP\nJob: 1\n{BRIGHTER}\nMetric: OD\nJob: 1\n{WIDE}",
        f"GFP\n{ACROSS.replace(',5', ',50')}\nOD\n{ACROSS}",
        grids("GFP, {} h", 10) + grids("OD, {} h"),
        "GFP\n" + grids("{} h", 10) + "OD\n" + grids("{} h"),
        "GFP,,,,OD\nTime,A1,A2,,Time,A1,A2\n0,9,9,,0,1,2\n2,9,9,,2,3,4\n4,9,9,,4,5,6\n",
    ],
)
def test_a_channel_is_chosen_by_name_or_number(read, content):
    assert curves(read(content, channel="od")) == curves(read(content, channel=1)) == CURVES
    assert read(content, channel=[0, 1])["replicate"].nunique() == 4
    with pytest.raises((ValueError, UserWarning), match="GFP.*OD.*channel="):
        read(content)
    with pytest.raises(ValueError, match="channel='RFP' must name"):
        read(content, channel="RFP")


@pytest.mark.parametrize(
    ("header", "times", "hours"),
    [
        ("Time", ["0 h", "0 h 30 min", "1 h 15 min"], [0, 0.5, 1.25]),
        ("Time", ["0d0h0m", "0d12h30m", "1d0h0m"], [0, 12.5, 24]),
        ("Time", ["0h00", "1h30", "26h15"], [0, 1.5, 26.25]),
        ("Time", ["0:00", "30:00", "1:00:00"], [0, 0.5, 1]),
        ("Time", ["8:00", "16:00", "24:00:00"], [8, 16, 24]),
        ("Time (mm:ss)", ["0:00", "15:00", "30:00"], [0, 0.25, 0.5]),
        ("Time", ["0:00:00", "12:00:00", "1.00:00:00"], [0, 12, 24]),
        ("Time", ["22:00", "23:30", "01:00"], [0, 1.5, 3]),
        ("Time", ["9:00 PM", "12:00 AM", "3:00 AM"], [0, 3, 6]),
        ("Date", ["20240131", "20240201", "20240203"], [0, 24, 72]),
        ("Date", ["31-Jan-24", "1-Feb-24", "3-Feb-24"], [0, 24, 72]),
        ("Timestamp", ["1700000000", "1700003600", "1700010800"], [0, 1, 3]),
        ("Date,Time", ["1/31/2024,9:00 PM", "2/1/2024,12:30 AM", "2/1/2024,1:00 PM"], [0, 3.5, 16]),
        ("Date,Time", ["2024-01-31,09:00", ",17:00", "2024-02-01,09:00"], [0, 8, 24]),
        ("Date,Time", ["2024-01-31,22:00", "2024-01-31,23:00", "2024-01-31,00:00"], [0, 1, 2]),
        ("Day,Hour", ["0,12", "1,0", "1,12"], [12, 24, 36]),
        ("Date Time,Elapsed", ["01/02/2024 10:00,0", "01/02/2024 22:00,12", "02/02/2024 10:00,24"], [0, 12, 24]),
        ("Timepoint,Time (h)", ["1,0", "2,5", "3,24"], [0, 5, 24]),
        ("Time,Hours", ["09:15,0", "17:15,8", "09:15,24"], [0, 8, 24]),
    ],
)
def test_times(read, header, times, hours):
    data = read(f"{header},A1\n" + "".join(f"{time},{i + 1}\n" for i, time in enumerate(times)))
    assert (data["time"].tolist(), data["value"].tolist()) == (pytest.approx(hours), [1, 2, 3])
    assert data.attrs["time_unit"] == "hours"


def test_the_unit_of_time_comes_from_dates_or_from_the_user(read):
    assert read("Date,Elapsed,A1\n2024-01-01,0,1\n2024-01-03,2,2\n").attrs["time_unit"] == "days"
    assert read("Time,A1\n0,1\n2,2\n", time_unit="days").attrs["time_unit"] == "days"
    assert read("Time,A1\n0:00,1\n30:00,2\n", time_unit="minutes")["time"].tolist() == [0, 0.5]
    with pytest.raises(ValueError, match="time_unit='days', but 'Time .h.' is in hours"):
        read(WIDE, time_unit="days")
    with pytest.raises(ValueError, match="time_unit.*'years'"):
        read(WIDE, time_unit="years")


def test_tumours_are_not_taken_for_times(read):
    assert list(curves(read("Time,C1,T1,C2,T2\n0,1,1,2,1\n2,2,3,3,2\n"))) == ["C1", "C2", "T1", "T2"]


def test_animals_under_the_title_of_the_times_are_doubted(read):
    with pytest.warns(UserWarning, match="if they run along line 1"):
        read("Day,0,3,7\n101,5,6,7\n102,9,10,18\n")


def test_grids_on_several_days(read):
    content = "Date: 01/31/2024\nTime: 9:00 AM\n,1,2\nA,1,\nB,,\nDate: 02/01/2024\nTime: 9:30 AM\n,1,2\nA,2,\nB,,\n"
    assert curves(read(content)) == {"A1": [(0, 1), (24.5, 2)]}


def test_an_end_point_grid_has_no_time(read):
    data = read("Date,2024-01-31\n\n,1,2\nA,5,6\nB,7,1\n", background="B2")
    assert data.to_dict("list") == {"replicate": ["A1", "A2", "B1"], "value": [4, 5, 6]}


@pytest.mark.parametrize(
    ("name", "options", "wells", "values", "last"),
    [
        ("below-blank.csv", {"background": "H12"}, 4, 84, 40),
        ("grid-edge-skipped.txt", {}, 4, 24, 20),
        ("hmm.xlsx", {}, 2, 20, 72),
        ("mice-numbered-per-arm.csv", {}, 6, 36, 21),
        ("near-detection.csv", {}, 4, 84, 40),
        ("padded.csv", {"wells": "B2"}, 1, 9, 32),
        ("percent-in-header.csv", {}, 3, 27, 32),
        ("tokens.csv", {}, 2, 11, 32),
        ("two-plates.csv", {"where": {"Plate": 1}}, 2, 18, 32),
        ("two-time-columns.csv", {}, 2, 18, 32),
        ("wrap.csv", {}, 3, 27, 40),
    ],
)
def test_sample_files(name, options, wells, values, last):
    data = validation.read_data(ROOT / "tests/data/tables" / name, quiet=True, **options)
    assert (data["replicate"].nunique(), len(data), data["time"].max()) == (wells, values, last)
    assert data["value"].max() < 1.2 or name.startswith("mice")
    assert data.attrs["value_unit"] == ""
