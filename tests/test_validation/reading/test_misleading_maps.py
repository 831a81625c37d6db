"""Maps and tables whose plain reading would put a wrong dose or value in a well. All numbers are made up."""

import re

import pytest

from validation._reading import as_table

WELLS = ["A1", "A2", "B1", "B2"]
PLATE = "Time (h),A1,A2,B1,B2\n0,1,2,3,4\n2,5,6,7,8\n"


def flat(header, rows):
    return f"well,{header}\n" + "".join(f"{well},{row}\n" for well, row in zip(WELLS, rows.split("|"), strict=True))


def doses(data):
    return data.groupby("replicate")["dose"].first().tolist()


@pytest.fixture
def mapped(read, saved):
    return lambda content, plate=PLATE, **options: read(plate, plate_map=saved(content, "map.csv"), **options)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (flat("drug,dose (Gy)", "DMSO,0|DMSO,4|olaparib,0|olaparib,4"), [0, 4, 0, 4]),
        (flat("group", "Control 0 Gy|Control 4 Gy|KO 0 Gy|KO 4 Gy"), [0, 4, 0, 4]),
        (flat("treatment,dose (mg/kg)", "Vehicle,0|Low,2|Medium,8|High,20"), [0, 2, 8, 20]),
        (flat("group", "Vehicle|Low 2 mg/kg|Medium 8 mg/kg|High 20 mg/kg"), [0, 2, 8, 20]),
        (flat("drug,dose (nM)", "medium,20|taxol,2|taxol,8|taxol,20"), [0, 2, 8, 20]),
        (flat("conc,UoM", "0,nM|5,nM|50,nM|1,uM"), [0, 5, 50, 1000]),
        (flat("stock conc,unit,final conc,final unit", "1,mM,0,nM|1,mM,5,nM|1,mM,50,nM|1,mM,1,uM"), [0, 5, 50, 1000]),
        ("Dose (nM)\n1,2,3\nA,0,5,\nB,50,500,\n", [0, 5, 50, 500]),
        ("Dose (nM),,,\n1,2,3,\nA,0,5,7\nB,50,500,9\n", [0, 5, 50, 500]),
    ],
)
def test_doses_stay_with_their_wells(mapped, content, expected):
    data = mapped(content)
    assert doses(data) == doses(as_table(data)) == expected


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (flat("treatment,dose (nM)", "Control,0|Control,5|siMYC,0|siMYC,5"), "'Control' is the vehicle.*with several"),
        (flat("Dose,Conc (nM)", "0,0|1,100|2,10|3,1"), r"not those in 'Conc \(nM\)'"),
        (flat("group", "DMSO|taxol 1 nM|cisplatin 1 nM|10 nM"), "'B2' have a dose, but no drug"),
        ("well,dose\nTaxol,\nA1,0\nA2,5\nCisplatin,\nB1,0\nB2,5\n", "'Taxol', 'Cisplatin' outside its columns"),
        ("Taxol\nDose,1,2\nA,0,5\n\nCisplatin\nDose,1,2\nB,0,5\n", "'Cisplatin' outside its grids"),
        ("Dose,1,2,\nA,0,5,nM\nB,0,5,uM\n", "'nM', 'uM' outside its grids"),
        ("Dose (nM)\n,,1,2\nMCF7,A,0,5\nHeLa,B,0,5\n", "'HeLa' outside its grids"),
        ("Dose (nM)\n,taxol,cisplatin\n,1,2\nA,0,0\nB,5,5\n", "'taxol', 'cisplatin' outside its grids"),
        (",1,2\nA,DMSO,taxol\n,0,5 nM\nB,DMSO,cisplatin\n,0,5 nM\n", "'cisplatin' outside its grids"),
    ],
)
def test_a_map_that_may_mean_more_is_warned_of(mapped, content, warning):
    with pytest.warns(UserWarning, match=warning):
        mapped(content)


@pytest.mark.parametrize(
    "content",
    [flat("dose,", "0,nM|5,nM|50,nM|1,uM"), flat("stock,unit,conc,unit", "1,mM,0,nM|1,mM,5,nM|1,mM,50,nM|1,mM,9,nM")],
)
def test_no_dose_is_taken_without_the_units_beside_it(mapped, content):
    with pytest.warns(UserWarning, match="its units may be those in"):
        assert "dose" not in mapped(content)


def test_the_decimal_mark_of_the_data_makes_no_thousands_in_the_map(mapped):
    assert doses(mapped(flat("dose (uM)", "0|0.001|0.125|10"), decimal=",")) == [0, 0.001, 0.125, 10]
    with pytest.raises(ValueError, match=r"'1\.250' stands among numbers with the decimal mark"):
        mapped(flat("dose (uM)", "0|0.625|1.250|2.5"), decimal=",")


def test_a_map_of_another_size_of_plate(mapped):
    wells = [f"{row}{column}" for row in "ABCDEFGHIJKLMNOP" for column in range(1, 25)]
    plate = "well,count\n" + "".join(f"{well},{100 + number}\n" for number, well in enumerate(wells))
    with pytest.warns(UserWarning, match="one of 96 wells, and the data are of 384"):
        mapped("well,group\nA1:H6,control\nA7:H12,drug\n", plate)
    assert len(mapped("well,group\nA1:C3,control\nA4:C6,drug\n", plate)) == 18


def test_plates_that_do_not_match_are_named(mapped):
    with pytest.raises(ValueError, match=r"'1 A1'.*'P1 A1'"):
        mapped("plate,well,group\n1,A1,control\n", "plate,well,time,count\nP1,A1,0,5\nP1,A1,2,9\n")


def test_grids_of_values_are_not_shifted(read):
    data = read("Time 0 h\n1,2,3\nA,1,2,3\nB,4,5,6\n\nTime 24 h\n1,2,3\nA,2,4,6\nB,8,10,12\n")
    assert data.loc[data["replicate"] == "B1", "value"].tolist() == [4, 8]
    with pytest.raises(ValueError, match="line 8 has more cells"):
        read("Time 0 h\n,1,2\nA,900,950\nB,940,950\n\nTime 24 h\n,1,2\nA,1,200,990\nB,980,995\n")


@pytest.mark.parametrize("label", ["H", "T", "h"])
@pytest.mark.parametrize(
    "content",
    [
        "row,col,time,count\nG,1,0,10\nG,1,3,20\n@,1,0,30\n@,1,3,40\n@,2,0,50\n@,2,3,60\n",
        "well,drug,dose,time,count\nA1,@,1,0,10\nA1,@,1,3,20\nA2,@,2,0,30\nA2,@,2,3,40\nA3,@,2,0,50\nA3,@,2,3,60\n",
        "mouse,Day 0,Day 3,Day 7\n@,10,20,30\nI,40,50,60\n",
        "Day,0,3,7\n@,10,20,30\nI,40,50,60\n",
        "mouse,group,Day 0,Day 3,Day 7\nm1,@,10,20,30\nm2,@,40,50,60\n",
        "row,col,dose,count\nG,1,0,10\nG,2,0,20\n@,1,5,30\n@,2,5,40\n@,3,5,50\n@,4,5,60\n",
    ],
)
def test_a_label_that_is_spelt_like_a_time_begins_no_table(read, content, label):
    assert read(content.replace("@", label))["value"].tolist() == [10, 20, 30, 40, 50, 60]


def test_curves_that_are_named_by_letters(read):
    content = "Day,G,H,I\n0,10,30,50\n3,20,40,60\n"
    assert read(content)[["time", "value"]].values.tolist() == [[3 * (i % 2), 10 * (i + 1)] for i in range(6)]
    assert read(content, wells="H")["value"].tolist() == [30, 40]


def test_a_group_that_is_spelt_like_a_time(read):
    data = read("group,mouse,Day 0,Day 3\nNight,a,10,20\nDay,b,30,40\nDay,c,50,60\n")
    assert data["value"].tolist() == [10, 20, 30, 40, 50, 60]


def test_columns_with_units_of_time(read):
    assert read("time,UoM,well,count\n0,h,A1,5\n12,h,A1,8\n2,d,A1,30\n")["time"].tolist() == [0, 12, 48]
    with pytest.raises(ValueError, match="the unit of time may be in"):
        read("age,unit,time,unit,well,count\n8,weeks,0,h,A1,5\n8,weeks,24,h,A1,9\n")


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("Hour,A1,A2\n0,5%,6%\n24,0.2,22%\n48,55%,60%\n", "'0.2' stand among percentages"),
        ("Day,m1_L,m1_R,m2_L,m2_R\n0,5,6,7,8\n3,9,9,9,9\n", "'m1_L', 'm1_R' count as two animals"),
        ("Day,Control,T,DHT\n0,5,6,7\n3,9,12,15\n", "'Day', 'T' were each read as times"),
        ("well,dose,count\nA1,0,OVRFLW\nA2,0,950\nA3,5,400\n", "'OVRFLW' were left out, which biases"),
    ],
)
def test_values_that_would_bias_the_answer(read, content, warning):
    with pytest.warns(UserWarning, match=warning):
        read(content)


@pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
@pytest.mark.parametrize(
    ("content", "disputed"),
    [
        (flat("dose (µM)", "0|0.01|0.1|1"), []),
        (flat("dose (µM)", "0|10|100|1000"), ["dose of 'A2', 'B1', 'B2'"]),
        (flat("dose (nM)", "0|100|10|1000"), ["dose of 'A2', 'B1'"]),
        (flat("drug", "DMSO|paclitaxel|paclitaxel|cisplatin"), []),
        (flat("drug", "DMSO|cis|taxol|taxol"), ["drug of 'A2', 'B2'"]),
    ],
)
def test_a_map_that_contradicts_the_file(mapped, recwarn, content, disputed):
    held = zip(WELLS, ["DMSO,0", "taxol,10", "taxol,100", "cis,1000"], strict=True)
    rows = "".join(f"{well},{entries},{time},{time + 5}\n" for well, entries in held for time in (0, 2))
    mapped(content, "well,drug,conc (nM),time,value\n" + rows)
    assert re.findall("disagree on the (.*?), and the map's", " ".join(str(w.message) for w in recwarn)) == disputed
