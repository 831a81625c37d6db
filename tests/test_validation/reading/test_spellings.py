"""Titles and entries as laboratories spell them, and look-alikes that mean something else. All numbers are made up."""

import pytest

pytestmark = pytest.mark.filterwarnings("error")

PLATE = "Time (h),A1,A2,B1\n0,1,2,3\n24,4,5,6\n"


def lines(text):
    return text.replace("|", "\n") + "\n"


def wide(title, entries):
    return f"{title};A1;A2\n" + "".join(f"{entry};{i + 1};{i + 3}\n" for i, entry in enumerate(entries.split(",")))


def doses(data):
    return data.groupby("replicate", sort=False)["dose"].first().tolist()


@pytest.mark.parametrize(
    ("title", "entries", "times", "unit"),
    [
        ("Time (hr:min)", "0:00,1:30", [0, 1.5], "hours"),
        ("Time [hours : minutes]", "0:00,1:30", [0, 1.5], "hours"),
        ("Time (min:sec)", "0:00,45:00", [0, 0.75], "hours"),
        ("Time (h min)", "0:00,1:30", [0, 1.5], "hours"),
        ("Time (hours and minutes)", "0:00,1:30", [0, 1.5], "hours"),
        ("Time (mmss)", "0,4500", [0, 0.75], "hours"),
        ("Time (min:s:ms)", "00:00:00,45:00:00", [0, 0.75], "hours"),
        ("Time", "-1 h 30 min,0 h,1 h 30 min", [-1.5, 0, 1.5], "hours"),
        ("Time (m:s)", "0:00,45:00", [0, 0.75], "hours"),
        ("Time (s)", "0:00,45:00", [0, 0.75], "hours"),
        ("Time (hr.min)", "0,1.3", [0, 1.5], "hours"),
        ("Time (min.sec)", "0,7.30", [0, 0.125], "hours"),
        ("Time (days:hrs)", "0:12,1:06", [12, 30], "hours"),
        ("Time (ms)", "0,90000", [0, 90], "seconds"),
        ("Time", "10:00,11:30,12:30,1:30", [0, 1.5, 2.5, 3.5], "hours"),
        ("Time", "12:00,17:00,22:00,1:00", [0, 5, 10, 13], "hours"),
        ("Timepoint (15 min intervals)", "0,1,2", [0, 15, 30], "minutes"),
        ("Time (15 min intervals)", "0,15,30", [0, 15, 30], "minutes"),
        ("Time (every 15 min)", "0,0.25,0.5", [0, 0.25, 0.5], "hours"),
        ("Time (15 min intervals)", "0,4,8", [0, 4, 8], ""),
        ("Hours (30 min intervals)", "0,1,2", [0, 1, 2], "hours"),
        ("DPI", "0,3", [0, 3], "days"),
        ("DIV", "1,7", [1, 7], "days"),
        ("Time (hpi)", "0,3", [0, 3], "hours"),
        ("Time", "DIV1,DIV 7,9 div", [1, 7, 9], "days"),
        ("Sample date", "2024-01-30,2024-02-01", [0, 48], "hours"),
        ("Sampling time (min)", "0,30", [0, 30], "minutes"),
        ("Time", "D-1,D0,D+3", [-1, 0, 3], "days"),
        ("Time", "Baseline,+24 h,+48 h", [0, 24, 48], "hours"),
        ("Day", "Baseline,3,7", [0, 3, 7], "days"),
    ],
)
def test_times(read, title, entries, times, unit):
    data = read(wide(title, entries))
    assert (data["time"].unique().tolist(), data.attrs["time_unit"]) == (times, unit)


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("Time,A1,A2|min:sec,OD,OD|0:00,1,3|15:00,2,4|45:00,3,5", [0, 0.25, 0.75]),
        ("Neurons||Well,DIV,Count|A1,1,1|A1,3,2|A1,7,3|A2,1,3|A2,3,4|A2,7,5", [1, 3, 7]),
        (
            "Mouse,Group,DPI,Volume|a,Vehicle,0,1|a,Vehicle,3,2|a,Vehicle,7,3|b,Drug,0,3|b,Drug,3,4|b,Drug,7,5",
            [0, 3, 7],
        ),
        ("Day,DMSO,DPI|0,1,3|3,2,4|7,3,5", [0, 3, 7]),
        ("Mouse,Baseline,Day 3,Day 7|M1,1,2,3|M2,3,4,5", [0, 3, 7]),
        (
            "Group,Mouse,Day,Size|Drug,a,Baseline,1|Drug,b,Baseline,3|Drug,a,3,2|Drug,b,3,4|Drug,a,7,3|Drug,b,7,5",
            [0, 3, 7],
        ),
    ],
)
def test_layouts(read, text, times):
    data = read(lines(text))
    assert (data["time"].tolist(), data["value"].tolist()) == (2 * times, [1, 2, 3, 3, 4, 5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (wide("Day", "Baseline,0,3"), "'Baseline' is not understood"),
        (wide("Day", "Baseline,14,17,21"), "'Baseline' is not understood"),
        (wide("Time", "11:00,12:00,4:00"), "the time falls"),
        (lines("Mouse,Group,Day,Volume|M1,Vehicle,start,90|M1,Vehicle,3,120|M1,Vehicle,7,200"), "line 2 has values"),
        (lines("Mouse,Group,Visit,Volume|a,Drug,1,90|a,Drug,2,120|b,Drug,1,80|b,Drug,2,130"), "time="),
    ],
)
def test_times_that_cannot_be_told_are_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("title", ["Time (hh:mm:ss)", "Time (h:min)"])
def test_plain_numbers_under_a_clock_have_no_unit(read, title):
    with pytest.warns(UserWarning, match="no clock as its title says"):
        assert read(wide(title, "0,0.25")).attrs["time_unit"] == ""
    assert read(wide(title, "0,0.25"), time_unit="days").attrs["time_unit"] == "days"


def test_powers_of_ten(read):
    data = read(lines("Day;Cells|0;80000|1;5x10^5|2;1,25 × 10⁶|3;2*10^+6"))
    assert data["value"].tolist() == [8e4, 5e5, 1.25e6, 2e6]


@pytest.mark.parametrize(
    "text",
    [
        "Source Well,Destination Well,Dose (nM)|B1,A1,0|A1,A2,1|A2,B1,10",
        "Source Well,Destination Well,Destination Concentration (nM)|P1,A1,0|P2,A2,1|P2,B1,10",
        "Source Well,Row,Column,Dose (nM)|B1,A,1,0|A1,A,2,1|A2,B,1,10",
        "Sample,Location,Dose (nM)|B1,A1,0|A1,A2,1|A2,B1,10",
        "Well,Source conc (mM),Assay conc (nM)|A1,0,0|A2,10,1|B1,10,10",
        "Well,[Taxol] (nM)|A1,0|A2,1|B1,10",
        "Well,Compound,[Compound] nM|A1,DMSO,0|A2,X,1|B1,Y,10",
        "Well,Group,[Glucose] (mM)|A1,DMSO,25|A2,X 1 nM,25|B1,X 10 nM,25",
    ],
)
def test_maps_give_each_well_its_dose(read, saved, text):
    data = read(PLATE, plate_map=saved(lines(text), "map.csv"))
    assert (doses(data), data.attrs["dose_unit"]) == ([0, 1, 10], "nM")


@pytest.mark.parametrize(
    "text", ["96 well,384 well,Dose|B1,A1,0|A1,A2,1", "Well,Dose,,Well,Dose|A1,0,,B1,10|A2,1,,B2,30"]
)
def test_two_columns_of_wells_are_not_guessed_between(read, saved, text):
    with pytest.raises(ValueError, match="the plate map has wells in"):
        read(PLATE, plate_map=saved(lines(text), "map.csv"))


@pytest.mark.parametrize("titles", ["Source well,Destination well", "Clone,Location"])
def test_the_map_is_laid_over_the_wells_that_were_read(read, saved, titles):
    text = lines(f"{titles},Day,Count|A2,A1,0,1|A2,A1,1,2|A1,A2,0,3|A1,A2,1,4")
    data = read(text, plate_map=saved(lines("Well,Dose (nM)|A1,0|A2,10"), "map.csv"))
    assert (data["replicate"].tolist(), data["dose"].tolist()) == (["A1", "A1", "A2", "A2"], [0, 0, 10, 10])


def test_brackets_name_the_drug_of_end_points(read):
    data = read(lines("[Taxol] (nM),Viability|0,100|1,80|10,30"))
    assert (doses(data), set(data["drug"]), data.attrs["dose_unit"]) == ([0, 1, 10], {"Taxol"}, "nM")


@pytest.mark.parametrize(
    "text",
    ["Well,Drug,[Glucose] (mM)|A1,DMSO,5|A2,X,5|B1,X,25", "Well,[Taxol] (nM),[Cisplatin] (µM)|A1,0,0|A2,1,|B1,,10"],
)
def test_another_substance_is_not_the_dose(read, saved, text):
    with pytest.warns(UserWarning, match="dose"):
        assert "dose" not in read(PLATE, plate_map=saved(lines(text), "map.csv"))
