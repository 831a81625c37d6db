"""What tells curves apart, what they were given, and plate maps. All numbers are made up."""

import pandas as pd
import pytest

import validation
from validation._reading import as_table

PLATE = "Time (h),A1,A2,B1,B2\n0,1,2,3,4\n2,5,6,7,8\n"
MAPPED = {"A1": ["DMSO", 0], "A2": ["taxol", 0.5], "B1": ["taxol", 2]}
GRIDS = "Drug,1,2\nA,DMSO,taxol\nB,taxol,\n\nConc (µM),1,2\nA,0,0.5\nB,2,\n"
FLAT = "well,compound,concentration,unit\nA01,DMSO,0.1,%\nA02,taxol,0.5,µM\nB01,taxol,2,µM\n"


def xml(items):
    wells = "".join(
        f'<well row="{row}" col="{column}"><items><wellItem type="Compound" concentration="{dose}" '
        f'concentrationUnits="{unit}"><referenceItem displayName="{drug}"/></wellItem></items></well>'
        for row, column, drug, dose, unit in items
    )
    return f'<?xml version="1.0" encoding="utf-8"?><plateMap><wells>{wells}<well row="1" col="1"/></wells></plateMap>'


def long(header, *curves):
    return f"{header},time,value\n" + "".join(
        f"{curve},{t},{i + t + 1}\n" for i, curve in enumerate(curves) for t in (0, 2)
    )


def by_curve(data, *columns):
    return {name: list(rows.iloc[0][list(columns)]) for name, rows in data.groupby("replicate")}


@pytest.mark.parametrize(
    "content",
    [
        FLAT,
        GRIDS,
        "Drug\n,1,2\nA,DMSO,taxol\nB,taxol,\nDose (µM)\n,1,2\nA,0,0.5\nB,2,\n",
        "Drug,1,2,,Dose [µM],1,2\nA,DMSO,taxol,,A,0,0.5\nB,taxol,,,B,2,\n",
        ",1,2\nA,DMSO,taxol,Drug\n,0,0.5,Dose (µM)\nB,taxol,,Drug\n,2,,Dose (µM)\n",
        "Row;Column;Drug;Dose\nA;1;DMSO;\nA;2;taxol;0,5 µM\nB;1;taxol;2000 nM\n",
        "Well,Treatment,conc_µM\na1,DMSO,0\na2,taxol,0.5\nb1,taxol,2\nb2,,\n",
        ",1,2\nA,DMSO,taxol 0.5 µM\nB,2000 nM taxol,\n",
        xml([(0, 0, "DMSO", 0.1, "%"), (0, 1, "taxol", 0.5, "µM"), (1, 0, "taxol", 2, "µM")]),
    ],
)
def test_plate_maps(read, saved, content):
    data = read(PLATE, plate_map=saved(content, "map.txt"))
    assert by_curve(data, "drug", "dose") == MAPPED
    assert data.attrs["dose_unit"] == "µM"
    assert "left out 'B2': not in the plate map" in data.attrs["notes"]


@pytest.mark.parametrize("content", [f"{GRIDS}\n{PLATE}", f"{PLATE}\n{GRIDS}", f"{FLAT}\n{PLATE}", f"{PLATE}\n{FLAT}"])
def test_a_map_on_the_same_sheet(read, content):
    data = read(content)
    assert by_curve(data.dropna(), "drug", "dose") == MAPPED
    assert "'B2' are not in the plate map" in data.attrs["notes"]


def test_a_map_as_a_data_frame_for_two_plates(read):
    plate_map = pd.DataFrame({"plate": [1, 2, 2], "well": ["A1", "A1", "H9"], "Cell line": ["U87", "T98", "T98"]})
    data = read(long("Plate,Well", "1,A1", "2,A1"), plate_map=plate_map)
    assert by_curve(data, "line") == {"plate 1 A1": ["U87"], "plate 2 A1": ["T98"]}
    assert any("H9" in note and "no data" in note for note in data.attrs["notes"])


def test_a_map_may_name_blocks_of_wells(read, saved):
    data = read(PLATE, plate_map=saved('wells,arm\nA1:A2,control\n"B1, B2",treated\n', "map.csv"))
    assert data.groupby("replicate")["group"].first().tolist() == ["control", "control", "treated", "treated"]


def test_a_slip_in_a_label_does_not_divide_a_curve(read):
    rows = "mouse,arm,dose,day,volume\n1,low,5,0,1\n1,Low,,1,2\n1,,{},2,3\n1,low,5,3,4\n2,low,5,0,1\n"
    assert read(rows.format(5))[["replicate", "group", "dose"]][:4].values.tolist() == [["1", "low", 5]] * 4
    with pytest.warns(UserWarning, match="odd entries"):
        assert "dose" not in read(rows.format(50).replace("Low,", "Low,5"))


def test_units_under_the_titles(read):
    assert read("well,day,dose,count\n,,nM,cells\nA1,0,5,1\nA1,1,5,2\n").attrs["dose_unit"] == "nM"


def test_a_map_of_384_wells(read, saved):
    rows = [f"{letter}," + ",".join(f"{letter}{n}x" for n in range(1, 25)) for letter in "ABCDEFGHIJKLMNOP"]
    plate_map = saved("\n".join(["," + ",".join(map(str, range(1, 25))), *rows]), "map.csv")
    assert read('time,"P24, Image 1"\n0,1\n1,2\n', plate_map=plate_map)["group"].tolist() == ["P24x"] * 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><plateMap>&b;</plateMap>', "DOCTYPE"),
        ("<plateMap><well", "not an IncuCyte"),
        ("well,drug\nA1,a\nA1,b\n", "'A1' twice"),
        ("well,drug\nH1,a\n", "none of the data's"),
        ("some words\n", "must be a table"),
    ],
)
def test_a_bad_map_is_refused(read, saved, content, message):
    with pytest.raises(ValueError, match=f"plate_map.*{message}"):
        read(PLATE, plate_map=saved(content, "map.txt"))


@pytest.mark.parametrize(
    "content",
    [
        long("Plate,Well", "1,A1", "2,A1"),
        long("Arm,Mouse", "vehicle,1", "treated,1"),
        long("Well,Channel", "A1,OD", "A1,GFP"),
        long("Well,Run", "A1,1", "A1,2"),
        long("Mouse,Flank", "7,left", "7,right"),
        long("Dose,Rep", "0,1", "10,1"),
        long("Date,Well", "2024-01-05,A1", "2024-03-09,A1"),
        "Plate,Time,A1\n1,0,1\n1,2,3\n2,0,2\n2,2,4\n",
        "Arm,Mouse,Day,Volume\nvehicle,1,0,1\ntreated,1,1,2\nvehicle,1,2,3\ntreated,1,3,4\n",
        "Arm,Mouse,0,2\nvehicle,1,1,3\ntreated,1,2,4\n",
        "Day,Control,,Drug,\n0,1,,2,\n2,3,,4,\n",
    ],
)
def test_every_column_that_tells_curves_apart_is_used(read, content):
    data = read(content)
    assert data.groupby("replicate", sort=False)["value"].apply(list).tolist() == [[1, 3], [2, 4]]
    pd.testing.assert_frame_equal(as_table(data), data)


@pytest.mark.parametrize(
    ("content", "column", "labels"),
    [
        ("Day,Control,,Drug,\n0,1,2,3,4\n2,5,6,7,8\n", "group", ["Control", "Control", "Drug", "Drug"]),
        ("Day,Control,Control,Drug,Drug\n0,1,2,3,4\n2,5,6,7,8\n", "group", ["Control", "Control", "Drug", "Drug"]),
        (",WT,,KO,\nDay,1,2,1,2\n0,1,2,3,4\n2,5,6,7,8\n", "group", ["WT", "WT", "KO", "KO"]),
        ("Day,A1,A2\nDose (nM),0,10\n0,1,2\n2,3,4\n", "dose", [0, 10]),
        ("Day,DMSO,10 nM,1 µM\n0,1,2,3\n2,4,5,6\n", "dose", [0, 10, 1000]),
        ("Mouse,0,2\nctrl\n1,1,2\n2,1,2\ndrug\n1,1,2\n", "group", ["ctrl", "ctrl", "drug"]),
        ("Time,Well,Read,OD\n" + "".join(f"{t},A1,{'xy'[t % 2] * 2},1\n" for t in range(6)), "Read", ["xx", "yy"]),
        ("Group,Mouse,0,2\nctrl,1,1,2\n,2,1,2\ndrug,1,1,2\n,2,1,2\n", "group", ["ctrl", "ctrl", "drug", "drug"]),
    ],
)
def test_labels_in_the_header(read, content, column, labels):
    assert read(content).groupby("replicate", sort=False)[column].first().tolist() == labels


def test_the_columns_of_a_long_table_keep_their_names_too(read):
    data = read(long("well,cellLine,drug1,drug1.conc,drug1.units", "A1,U87,control,0,M", "A2,U87,taxol,1e-6,M"))
    assert by_curve(data, "line", "drug", "dose", "drug1.conc")["A2"] == ["U87", "taxol", 1e-6, 1e-6]
    assert data.attrs["dose_unit"] == "M"


def test_a_dose_that_is_not_one_number_for_a_curve_is_not_the_dose(read):
    scheduled = read("mouse,day,dose,volume\n1,0,0,10\n1,1,50,12\n1,2,0,11\n")
    assert "dose" not in scheduled and scheduled["replicate"].nunique() == 1
    with pytest.warns(UserWarning, match="cannot be converted"):
        assert "dose" not in read(long("well,dose", "A1,1 µM", "A2,5 mg/ml"))


def test_end_points(read):
    header = "cell_line,agent,replicate,time,concentration,cell_count,cell_count__ctrl,cell_count__time0\n"
    data = read(header + "U87,a,1,72,0.1,800,900,300\nU87,a,1,72,1,500,900,300\nU87,a,2,72,1,450,910,310\n")
    assert list(data) == ["time", "replicate", "value", "control", "initial", "dose", "drug", "line", "repeat"]
    assert data.iloc[2].drop("replicate").tolist() == [72, 450, 910, 310, 1, "a", "U87", 2]
    assert data["replicate"].is_unique
    for content in ("dose,viability\n0,9\n0,8\n1,5\n1,4\n", "Dose,Rep 1,Rep 2\n0,9,8\n1,5,4\n"):
        untimed = read(content)
        assert untimed.groupby("dose")["value"].sum().to_dict() == {0: 17, 1: 9}
        assert "time" not in untimed and untimed["replicate"].is_unique


def test_a_blank_serves_its_own_channel(read):
    content = long("well,channel", "H12,OD", "A1,OD", "H12,GFP", "B1,GFP", "A1,GFP")
    assert read(content, where={"channel": "OD"}, background="H12")["value"].tolist() == [1, 1]
    assert read(content, channel="GFP", background="H12", wells="A1")["value"].tolist() == [2, 2]
    assert read(content, background="H12")["value"].tolist() == [1, 1, 1, 1, 2, 2]
    treated = read(long("well,drug", "H12,blank", "A1,taxol"), where={"drug": "taxol"}, background="H12")
    assert treated["value"].tolist() == [1, 1]


def test_tables_that_were_filtered_or_joined(read, saved):
    data = read(PLATE, plate_map=saved(FLAT, "map.csv"))
    for changed in (data, data[data["dose"] > 0], data.sample(frac=1, random_state=1)):
        pd.testing.assert_frame_equal(as_table(changed), changed)
        assert as_table(changed).attrs == data.attrs
    joined = as_table(pd.concat([data.assign(plate="p"), data.assign(plate="q")]))
    assert joined["replicate"].nunique() == 6
    pd.testing.assert_frame_equal(as_table(joined), joined)
    with pytest.raises(ValueError, match="replicate 'A1' twice at time 0"):
        as_table(pd.concat([data, data]))


def test_a_data_frame_is_recognised_as_a_file_is():
    frame = pd.DataFrame({"time": [0, 2, 1, 3], "replicate": 1, "value": 1.5, "Arm": list("aabb"), "conc_nM": 5})
    data = as_table(frame)
    assert by_curve(data, "group", "dose") == {"a 1": ["a", 5], "b 1": ["b", 5]}
    assert data.attrs["dose_unit"] == "nM" and "group" not in frame
    assert validation.read_data(data, quiet=True)[list(data)].values.tolist() == data.values.tolist()
