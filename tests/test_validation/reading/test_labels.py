"""What titles and labels state in passing is honoured: doses, the form of a time, a verdict. All is made up."""

import pandas as pd
import pytest

import lgca
import validation

pytestmark = pytest.mark.filterwarnings("error")


def lines(text):
    return text.replace("|", "\n")


@pytest.mark.parametrize(
    "table",
    [
        "Well,Drug,Day,Count|A1,DMSO,0,1|A1,DMSO,1,2|A2,taxol 10 nM,0,1|A2,taxol 10 nM,1,3",
        "Well,drug,Day,Count|A1,DMSO,0,1|A1,DMSO,1,2|A2,10 nM taxol,0,1|A2,10 nM taxol,1,3",
        "Well,Name,Day,Count|A1,DMSO,0,1|A1,DMSO,1,2|A2,taxol 10 nM,0,1|A2,taxol 10 nM,1,3",
        "Day,DMSO,taxol 10 nM|0,1,1|1,2,3",
        "Day,DMSO_1,taxol_10nM_1|0,1,1|1,2,3",
        "Day,DMSO (B2),taxol 10 nM (B3)|0,1,1|1,2,3",
        "Day,DMSO a,taxol 10 nM a|0,1,1|1,2,3",
        "Day,B2 DMSO,B3 taxol 10 nM|0,1,1|1,2,3",
        "Sample,Day 0,Day 1|DMSO rep1,1,2|taxol 10 nM rep1,1,3",
    ],
)
def test_doses_in_labels(read, table):
    data = read(lines(table))
    assert data["dose"].tolist() == [0, 0, 10, 10]
    assert data["drug"].tolist() == ["DMSO", "DMSO", "taxol", "taxol"]
    assert data.attrs["dose_unit"] == "nM"


def test_a_size_in_a_name_is_no_dose(read):
    assert "dose" not in read(lines("Day,spheroid 300 µm,spheroid 500 µm|0,1,1|1,2,3"))


@pytest.mark.parametrize(
    ("table", "times", "unit"),
    [
        ("Time (hhmm),A1|930,1|1030,2|1200,3", [9.5, 10.5, 12], "hours"),
        ("Time (hhmmss),A1|0,1|3000,2|10000,3", [0, 0.5, 1], "hours"),
        ("Time (x 10 min),A1|0,1|1,2|2,3", [0, 10, 20], "minutes"),
        ("Time,A1|Day 0 09:00,1|Day 0 21:00,2|Day 2 09:00,3", [9, 21, 57], "hours"),
        ("Date,Time,A1|45321,09:00,1|45322,10:00,2|45324,11:00,3", [0, 25, 74], "hours"),
        ("Year,Month,Day,A1|2024,1,30,1|2024,2,2,2|2024,2,6,3", [0, 72, 168], "hours"),
        ("Date,Day,A1|240130,0,1|240202,3,2|240206,7,3", [0, 3, 7], "days"),
    ],
)
def test_coded_times(read, table, times, unit):
    data = read(lines(table))
    assert (data["time"].tolist(), data.attrs["time_unit"]) == (times, unit)
    assert data["value"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "table", ["Date,A1|240130,1|240202,2", "Date,Time,A1|0130,09:00,1|0202,10:00,2", "Date,A1|1.28,1|2.01,2"]
)
def test_a_date_is_no_number(read, table):
    with pytest.raises(ValueError, match="write them as 2024-01-30"):
        read(lines(table))


def test_capitals_split_an_animal_only_if_both_were_measured(read):
    assert read(lines("Mouse,Day,Volume|m1,0,1|M1,3,2|m1,7,4"))["replicate"].nunique() == 1
    assert read(lines("Mouse,Day,Volume|1a,0,1|1a,3,2|1A,0,1|1A,3,4"))["replicate"].nunique() == 2


def test_a_concentration_of_cells_is_a_value(read):
    data = read(lines("Flask,Day,Concentration (cells/mL)|a,0,10|a,1,20|a,2,40"))
    assert data["value"].tolist() == [10, 20, 40]
    assert "dose" not in data


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("Day,A1,A2,A3,Probe 1|0,1,1,1,5|1,2,3,4,5", "'Probe 1' was read as a growth curve"),
        ("Day,HeLa,U87,Sensor 1,Sensor 2|0,1,1,5,5|1,2,3,5,5", "'Sensor 1', 'Sensor 2' was read"),
        ("Well,Day,Mean,Count|A1,0,10,4|A1,1,20,4|A1,2,40,4", "is not the mean of 'Count'"),
        ("Flask,Day,Concentration,Viability|a,0,10,95|a,1,20,96|a,2,40,94", "may be in 'Concentration'"),
        ("Mouse,Group,Day,Volume|1,pre,0,1|1,Veh,3,2|1,Veh,7,4", "'Veh 1' after 'pre 1'"),
        ("Day,0 µM taxol 1,0 µM taxol 2,1 µM taxol 1|0,1,1,1|1,4,4,3", "were taken as different drugs"),
        ("Mouse,240130,240202|1,10,20|2,11,22", "if they are dates"),
        ("Dose (µM),% inhibition|0,0|1,40|10,90", "seems to hold changes"),
        ("Volume (% change from baseline)|Day,M1,M2|0,0,0|3,100,90", "seems to hold changes"),
        ("log10 photon flux|Day,M1,M2|0,5,5.1|3,6,6.1", "seems to hold logarithms"),
        ("Day,Population doublings|0,0|3,2.1", "seems to hold logarithms"),
        ("Well,Day,Count,Status|A1,0,1,ok|A1,1,2,contaminated", "'Status' has the entries"),
        ("Day,M1,M2|0,10,11|3,~20,22|7,40,44", "'~20' are not understood"),
        ("Day,M1,M2|0,100,110|3,50,60|6,CR,30", "hides a cure"),
        ("Cage,Mouse,Day,Volume|1,1,0,1|1,1,4,2|2,1,9,1|2,1,13,2", "'Cage' changes along a curve"),
        ("Day,DMSO,taxol 10 nM + cisplatin 1 µM|0,1,1|1,2,3", "no doses were taken from the names of the curves"),
    ],
)
def test_doubts(read, table, message):
    with pytest.warns(lgca.ReliabilityWarning, match=message):
        read(lines(table))


def test_a_true_mean_of_rows_is_left_out_in_peace(read):
    data = read(lines("Well,Day,Count,Mean|A1,0,10,11|A2,0,12,|A1,1,20,22|A2,1,24,"))
    assert data["value"].tolist() == [10, 20, 12, 24]


def test_rows_that_are_marked_for_exclusion(read):
    table = lines("Mouse,Day,Volume,Exclude|1,0,1,|1,3,2,|2,0,5,x|2,3,6,x")
    with pytest.warns(lgca.ReliabilityWarning, match="'Exclude' has the entries"):
        read(table)
    assert read(table, where={"Exclude": ""})["value"].tolist() == [1, 2]


def test_a_run_in_two_files():
    parts = [pd.DataFrame({"Day": days, "A1": [1, 2]}) for days in ([0, 1], [2, 3])]
    with pytest.warns(lgca.ReliabilityWarning, match="count as further replicates"):
        validation.read_data(parts, quiet=True)


def test_rows_and_columns_that_count_from_0(read):
    layout = pd.DataFrame({"row": [0, 0, 1], "column": [0, 1, 1], "dose": [0, 10, 50]})
    assert read(lines("Day,A1,A2,B2|0,1,1,1"), plate_map=layout)["dose"].tolist() == [0, 10, 50]
    assert set(read(lines("Row,Column,Day,Count|0,0,0,1|1,1,0,2"))["replicate"]) == {"A1", "B2"}


def test_a_ditto_in_a_map(read):
    layout = pd.DataFrame({"well": ["A1", "A2"], "drug": ["taxol", '"'], "dose": [1, 10]})
    assert read(lines("Day,A1,A2|0,1,1"), plate_map=layout)["drug"].tolist() == ["taxol", "taxol"]


def test_people_who_take_turns_measure_one_curve(read):
    rows = [f"1,{day},{('AB', 'CD')[day % 2]},{10 + day}" for day in range(8)]
    assert read("\n".join(["Mouse,Day,Operator,Volume", *rows]))["replicate"].nunique() == 1
