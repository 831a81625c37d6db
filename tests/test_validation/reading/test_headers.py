"""What a header says of its columns is honoured, and what it leaves open is not guessed. All numbers are made up."""

from contextlib import nullcontext

import pandas as pd
import pytest

import lgca
import validation
from validation._reading import as_table

pytestmark = pytest.mark.filterwarnings("error")

TWO_PLATES = "plate,well,time,value\n1,A1,0,1\n1,A1,2,2\n2,A1,0,3\n2,A1,2,4\n"


def curves(data):
    return [rows["value"].tolist() for _, rows in data.groupby("replicate", sort=False)]


def end_points(data):
    return sorted(zip(data["dose"], data["value"], strict=True))


@pytest.mark.parametrize(
    ("title", "entries", "times", "unit"),
    [
        ("Study Day", "0 3", [0, 3], "days"),
        ("avg. time [s]", "0 3", [0, 3], "seconds"),
        ("Hours after day 0", "0 3", [0, 3], "hours"),
        ("Days since first dose (5 min infusion)", "0 3", [0, 3], "days"),
        ("Time (d:h)", "0:12 1:06", [12, 30], "hours"),
        ("Time (dd:hh:mm)", "00:12:30 01:06:00", [12.5, 30], "hours"),
        ("Time (hh.mm)", "0.3 1.15", [0.5, 1.25], "hours"),
        ("Time", "PT30M P1DT12H", [0.5, 36], "hours"),
        ("Time", "2024y03m30d_09h00m 2024y03m31d_10h30m", [0, 25.5], "hours"),
    ],
)
def test_times(read, title, entries, times, unit):
    data = read(f"{title},A1\n" + "".join(f"{entry},1\n" for entry in entries.split()))
    assert (data["time"].tolist(), data.attrs["time_unit"]) == (times, unit)


def test_a_column_of_time_units(read):
    data = read("well,time,unit,value\nA1,30,min,1\nA1,2,h,2\nA1,1,d,3\n")
    assert (data["time"].tolist(), data.attrs["time_unit"]) == ([0.5, 2, 24], "hours")
    with pytest.raises(ValueError, match="one unit"):
        as_table(pd.DataFrame({"time": [1, 2], "replicate": "a", "value": 1, "time_unit": ["h", "d"]}))


def test_joined_tables_in_hours_and_days(read):
    hours = read("Hours,A1\n0,1\n24,2\n48,4\n")
    with pytest.warns(UserWarning, match="one unit of time"):
        as_table(pd.concat([hours, read("Day,A2\n0,1\n1,2\n2,4\n")]))
    as_table(pd.concat([hours, read("Hours,A2\n0,1\n12,2\n24,4\n")]))


@pytest.mark.parametrize(
    "content",
    [
        "Well,A1,A2\nDose,0,10\nTime (h),,\n0,1,3\n5,2,4\n",
        ",od,od\nwell,A1,A2\ntime,,\n0,1,3\n5,2,4\n",
        "  well  time  od\n0   A1     0   1\n1   A1     5   2\n2   A2     0   3\n3   A2     5   4\n",
        "X,well,time,value\n1,A1,0,1\n2,A1,5,2\n3,A2,0,3\n4,A2,5,4\n",
        "well,time,mean,std,count\nA1,0,1,0.1,6\nA1,5,2,0.2,5\nA2,0,3,0.1,6\nA2,5,4,0.2,6\n",
        "Day,m1,m2,Min,Max,Average,StDev\n0,1,3,1,3,2,1.4\n5,2,4,2,4,3,1.4\n",
        "Mouse,0,5\nm1,1,2\nm2,3,4\nMean,2,3\nn,2,2\n",
        "Mouse,Group,0,5\n1,T,1,2\n2,Std care,3,4\nn=2,Mean,2,3\n",
        "Mouse,Dose,0,5\nm1,MTD,1,2\nm2,metronomic,3,4\n",
        "Time Stamp:,1/2/2024 9:00,Elapsed:,0,hours\n,1,2\nA,1,\nB,3,\n\n"
        "Time Stamp:,1/2/2024 14:00,Elapsed:,5,hours\n,1,2\nA,2,\nB,4,\n",
    ],
)
def test_two_curves_and_nothing_else(read, content):
    data = read(content)
    assert curves(data) == [[1, 2], [3, 4]]
    assert data["time"].tolist() == [0, 5, 0, 5]
    assert "x" not in data


@pytest.mark.parametrize(
    "content",
    [
        "Replicate,DMSO,1 nM,1 µM\n1,9,7,3\n2,8,6,2\n",
        "Cell line,DMSO,1 nM,1 µM\nHeLa,9,7,3\nHeLa,8,6,2\n",
        "Dose (nM),0,1,1000\nRep 1,9,7,3\nRep 2,8,6,2\n",
        "Dose (nM),HeLa,\n0,9,8\n1,7,6\n1000,3,2\nMean,6.3,5.3\n",
        "drug,dose,count\nx,1,6\nx,1,7\nx,1000,2\nx,1000,3\nx,0,8\nx,0,9\n",
        "drug,dose,count\nx,1,6\nx,1,7\nx,1000,2\nx,1000,3\nx,0,8\nx,0,9\nTotal,2002,35\n",
        "dose,count\n0,9\n1,7\n1000,3\ndose,count\n0,8\n1,6\n1000,2\n",
    ],
)
def test_end_points(read, content):
    data = read(content)
    assert end_points(data) == [(0, 8), (0, 9), (1, 6), (1, 7), (1000, 2), (1000, 3)]
    assert not {"time", "channel"} & set(data)


def test_nameless_end_points_with_wells_at_time_0():
    table = pd.DataFrame({"time": [0, 0, 72, 72, 72, 72], "dose": [0, 0, 0, 0, 5, 5], "value": [1, 2, 8, 9, 4, 5]})
    data = validation.read_data(table, quiet=True)
    assert data["replicate"].is_unique
    assert data[list(table)].to_numpy().tolist() == table.to_numpy().tolist()


def test_tables_of_end_points_one_under_the_other(read):
    content = "HeLa\nDose (nM),Count\n0,9\n1,8\n\nA549\nDose (nM),Count\n0,7\n1,2\n"
    assert end_points(read(content, channel="A549")) == [(0, 7), (1, 2)]


@pytest.mark.parametrize(
    "content",
    [
        "Plate 1\nDose,1,2\nA,5,6\n\nPlate 2\nDose,1,2\nA,7,8\n",
        "Plate 1 Dose,1,2\nA,5,6\n\nPlate 2 Dose,1,2\nA,7,8\n",
        "plate,well,dose\nPlate 1,A2 A1,5\nPlate 2,A1,7\n",
        "Plate 1,1,2\nA,taxol .5e1 nM,\n\nPlate 2,1,2\nA,taxol 7e-3 µM,\n",
    ],
)
def test_a_map_of_two_plates(read, saved, content):
    assert read(TWO_PLATES, plate_map=saved(content, "map.txt"))["dose"].tolist() == [5, 5, 7, 7]


@pytest.mark.parametrize("titles", ["A1 OD,A2 OD,A1 GFP,A2 GFP", "A1,A2,A1,A2"])
def test_each_channel_has_its_own_blank(read, titles):
    with pytest.warns(UserWarning, match="'absorbance', 'fluorescence'") if "OD" in titles else nullcontext():
        data = read(f"Hours,{titles}\n0,1,2,100,130\n5,1,3,100,140\n", background="A1")
    assert curves(data) == [[1, 2], [30, 40]]


def test_blanks_of_one_name(read):
    assert curves(read("Hours,Blank,Blank,HeLa\n0,1,3,5\n5,1,3,9\n", background="Blank")) == [[3, 7]]


def test_merged_groups_of_a_dilution(read):
    data = read("group,cells,tested,positive\na,100,6,6\n,10,6,4\nb,100,6,3\n,10,6,1\n")
    assert data["group"].tolist() == list("aabb")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("Tage,m1,m2,MW\n0,1,3,2\n1,2,6,4\n2,5,9,7\n", {}, "'MW' equals the mean"),
        ("Day,NALM6,SEM,REH\n0,1,3,2\n1,2,6,4\n", {}, "'SEM' was left out as a spread"),
        ("Cell line,0 h,5 h\nNALM6,1,2\nSEM,3,4\nREH,5,6\n", {}, "'SEM' was left out as a spread"),
        ("Drug,0,1,10,100\ntaxol,9,8,5,2\n", {}, "if they are doses"),
        ("Dose (log10 nM),Count\n0,9\n1,5\n", {}, "logarithms"),
        ("mouse,day,value,unit\n1,0,900,mm3\n1,3,1.2,cm3\n", {}, "not converted"),
        ("Hours,A1,A2\n0,1,2\n1,1,3\n2,,4\n3,,5\n", {"background": "A1"}, "from 0 to 1 only"),
    ],
)
def test_doubts(read, content, options, message):
    with pytest.warns(UserWarning, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Hours,Mean,SD,Blank\n0,1,0.1,0.05\n5,2,0.2,0.05\n", "value="),
        ("Date,A1\n24/03/10,1\n24/03/11,2\n24/03/12,3\n", "write it in full"),
        ("Dose,Count,,Dose,Count\n0,9,,0,8\n1,5,,2,4\n", "one under the other"),
        ("cells,tested,positive\n10^4,6,6\n100,6,1\n", "line 2"),
        ("cells;tested;positive\n10.000;6;6\n1.000;6;1\n", "decimal="),
        ("cells (x1000),tested,positive\n10,6,6\n1,6,1\n", "multiples"),
        ("cells,tested,positive (%)\n10,96,50\n1,96,25\n", "shares"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("name", "true_to_its_name"), [("Mean", [11, 23, 46, 91]), ("No", [1, 2, 3, 4]), ("Temp", [25, 36.8, 37, 37.1])]
)
def test_a_curve_that_is_named_like_something_else(read, name, true_to_its_name):
    def table(values):
        rows = zip(["0,10,12", "24,21,25", "48,40,52", "72,83,99"], values, strict=True)
        return f"Time (h),HeLa,U87,{name}\n" + "".join(f"{row},{value}\n" for row, value in rows)

    assert "for its name" not in str(read(table(true_to_its_name)).attrs["notes"])
    with pytest.warns(lgca.ReliabilityWarning, match=f"'{name}' was left out for its name"):
        read(table([11, 15, 22, 31]))
    assert read(table([11, 15, 22, 31]), value=["HeLa", "U87", name])["value"].tolist()[-4:] == [11, 15, 22, 31]
