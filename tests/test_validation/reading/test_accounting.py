"""Each column and label is read whole, or is warned of. All numbers are made up, and | ends a line."""

import openpyxl
import pandas as pd
import pytest

import lgca
import validation
from validation._reading import as_table

PLATE = "Time (h),A1,A2,A3|0,1,2,3|2,5,6,7"
DAYS = "Time (d),A1|0,1|5,2|10,4"
HOURS = "Time (h),A1|0,1|24,2|48,4"


@pytest.fixture
def table(read, saved):
    def table(lines, plate_map=None, **options):
        plate_map = saved(plate_map.replace("|", "\n"), "map.csv") if isinstance(plate_map, str) else plate_map
        return read(lines.replace("|", "\n"), plate_map=plate_map, **options)

    return table


@pytest.fixture
def workbook(tmp_path):
    def workbook(sheets, merged=()):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, lines in sheets.items():
            sheet = book.create_sheet(name)
            for line in lines.split("|"):
                sheet.append([int(cell) if cell.isdecimal() else cell or None for cell in line.split(",")])
        for cells in merged:
            book.worksheets[0].merge_cells(cells)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


def of_wells(data, column):
    return data.drop_duplicates("replicate")[column].tolist()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("Mouse,Day,Avg Radiance,Area|1,0,100,2|1,3,300,3|1,7,900,5", "from 'Area', but may be in 'Avg Radiance'"),
        ("Well,Time,Live,Dead,Count|A1,0,9,2,11|A1,3,30,3,33", "may be in 'Live', 'Dead'"),
        ("Well,Dose,RLU,Area|A1,0,100,4|A2,1,80,5|A3,10,20,6", "may be in 'RLU'"),
        ("Mouse,Day,Tumor,Weight|1,0,100,20|2,0,110,21|1,3,300,21|2,3,330,20", "may be in 'Tumor'"),
        ("Day,M1,M2,Glucose|0,1,2,9|1,2,3,7|2,4,5,4", "'Glucose' was read as a growth curve"),
        ("Well,0,3,7|A1,1,2,3|A2,2,3,4|pH,7.4,7.2,7", "'pH' was read as a growth curve"),
        ("Well,Day,Cells per field,Area|A1,0,5,50|A1,4,6,58", "may be in 'Cells per field'"),
        ("Day,Ctrl,Treated,Ratio|0,1,2,2|3,2,3,1.5", "'Ratio' was read as a growth curve"),
        ("Day,U87,T98,Glucose (g/L)|0,1,2,20|3,2,3,10", "'Glucose.* was read as a growth curve"),
        ("Mouse,Day,Parameter,Value|1,0,Volume,9|1,0,Weight,20|1,3,Volume,19|1,3,Weight,21", "'volume', 'weight'"),
        ("Day,Live,Dead|0,1,2|1,2,3", "'dead cells', 'live cells'"),
        ("Dose (nM),0,,10|Time,A1,A2,A3|0,1,2,3|2,5,6,7", "'A2' have no dose"),
        ("Drug,Dose,Count|DMSO,0,100|,1,80|,10,20|cis,1,70|,10,30", "a dose, but no drug"),
        (f"log10 dose,1,2|A,0,1|B,3,4||{PLATE}", "logarithms"),
    ],
)
def test_a_doubtful_table_warns(table, lines, message):
    with pytest.warns(lgca.ReliabilityWarning, match=message):
        table(lines)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("Day,Avg Radiance,Area|0,100,2|3,300,3", "value="),
        ("Mouse,Day,Size,Weight|1,0,5x4,20|1,3,6x5,21", "'5x4'; give the volumes"),
        ("Mouse,Day,Volume,Weight|1,0,100 mm3,20|1,3,0.3 cm3,21", "plain numbers"),
        ("Mouse,Day,Volume,Body weight|1,0,NP,20|1,3,palpable,21|1,7,100,22", "'Volume' holds too few numbers"),
        ("Day,F1 (x10^4),F2 (x10^5)|0,1,2|1,2,3", "different quantities or units"),
        ("Day,M1 (mm3),Day,M2 (cm3)|0,100,0,0.1|1,200,2,0.2", "one unit"),
        ("Mouse,Day,Volume (mm3),Volume (cm3)|1,0,100,|1,1,200,|2,0,,0.1|2,1,,0.2", "different units"),
    ],
)
def test_an_unclear_table_is_refused(table, lines, message):
    with pytest.raises(ValueError, match=message):
        table(lines)


@pytest.mark.parametrize(
    "lines",
    [
        "Mouse,Day,Tumor (mm3),Body weight (g)|1,0,10,20|2,0,11,21|1,3,30,22|2,3,33,23",
        "Mouse,Day,Length,Width,Volume|1,0,5,2,10|2,0,5,2,11|1,3,6,3,30|2,3,7,3,33",
        "Well,Day,Count,nl2|A1,0,10,0|A1,3,30,1.585|A2,0,11,0|A2,3,33,1.585",
        "Mouse,vol_day_0,vol_day_3|1,10,30|2,11,33",
        "Mouse,vol_d0,bw_d0,vol_d3,bw_d3|1,10,20,30,21|2,11,22,33,23",
        "Mouse,Day 0 (mm3),Day 3 (mm3)|1,10,30|2,11,33",
        "Well,OD 0h,OD 3h|A1,10,30|A2,11,33",
    ],
)
def test_a_clear_table_is_read_in_silence(table, lines):
    assert table(lines)[["time", "value"]].values.tolist() == [[0, 10], [3, 30], [0, 11], [3, 33]]


@pytest.mark.parametrize("wells", ["A2-3", "A2 to A3", "A2/A3", "A2 & A3", '"A2,3"', "A02..A03"])
def test_several_wells_in_one_entry(table, wells):
    assert of_wells(table(PLATE, f"Well,Drug|A1,a|{wells},b"), "drug") == ["a", "b", "b"]
    assert of_wells(table(PLATE, wells=wells.strip('"')), "replicate") == ["A2", "A3"]


def test_the_name_of_a_mouse_is_no_block_of_wells(table):
    assert of_wells(table("Mouse,0,3|C1-2,1,2|C1-3,3,4", "Mouse,Group|C1-2,a|C1-3,b"), "group") == ["a", "b"]


@pytest.mark.parametrize(
    "plate_map",
    [
        ',1,2,3|A,taxol 1 nM,taxol 10 nM,"taxol 1,000 nM"',
        ",1,2,3|A,taxol 1 nM rep1,taxol-10nM,taxol 1 000 nM",
        "Well,Drug,Stock conc (mM),Final (nM)|A1,taxol,5,1|A2,taxol,5,10|A3,taxol,5,1000",
        "Well,Drug,Conc (mM),Final (nM)|A1,taxol,5,1|A2,taxol,5,10|A3,taxol,5,1000",
        "Well,Drug,Dose (nM)|A1,taxol,1|A2,taxol,10||Well,Drug,Dose (µM)|A3,taxol,1",
        "Well,Drug1,Conc1 (µM),Drug2,Conc2 (nM)|A1,cis,5,taxol,1|A2,cis,5,taxol,10|A3,cis,5,taxol,1000",
    ],
)
def test_doses_are_read_whole(table, plate_map):
    data = table(PLATE, plate_map)
    assert (of_wells(data, "dose"), set(data["drug"]), data.attrs["dose_unit"]) == ([1, 10, 1000], {"taxol"}, "nM")


@pytest.mark.parametrize(
    "label", ["tax 10 nM+cis 1 uM", "tax + cis 1 uM", "tax 2 x 5 nM", "tax_0_5uM", "tax 2 500 nM", "tax 100"]
)
def test_a_label_is_never_half_read(table, label):
    with pytest.warns(lgca.ReliabilityWarning, match="not one drug at one dose"):
        data = table(PLATE, f",1,2,3|A,DMSO,tax 1 nM,{label}")
    assert "dose" not in as_table(data)


@pytest.mark.parametrize(
    ("plate_map", "message"),
    [
        ("Well,Drug,Dose|A1,tax,1|A2,,3", "'A2' have a dose, but no drug"),
        ("Well,Drug,Dose|A1,tax,1|A2,tax,<0.5|A3,blank,", "^'A2' have no dose"),
        ("Well,Drug,Dose|A1,tax,1:10|A2,tax,1:100", "not an amount"),
        ("Well,Dose (nM),Unit|A1,1,µM|A2,2,µM", "title says nM"),
        ("log10 dose,1,2,3|A,0,1,2", "logarithms"),
        ("Well,Taxol (nM)|A1,0|A2,1", "no dose was taken from 'Taxol"),
        ("Well,Conc (mM),Dilution|A1,10,1000|A2,10,300", "differ in 'Dilution'"),
        ("Well,drug,dose,drug2,dose2|A1,tax,1,,|A2,tax,2,cis,5", "differ in 'dose2'"),
        ("Well,Drug,Dose,Drug 2|A1,tax,1,|A2,tax,1,cis", "differ in 'Drug 2'"),
        ("Well,Drug,uM|A1,tax,6|A2,tax,7", "no dose was taken from 'uM'"),
        ("Well,Drug,Amount|A1,tax,6 uM|A2,tax,7 uM", "no dose was taken from 'Amount'"),
        ("Well,Drug,log10(dose)|A1,tax,6|A2,tax,7", "logarithms"),
        ("Well,Drug|A1,a|A3-B1,b", "'a3-b1' match no well"),
        ("Well,Drug|A1,a|row A,b", "'row a' match no well"),
    ],
)
def test_a_doubtful_map_warns(table, plate_map, message):
    with pytest.warns(lgca.ReliabilityWarning, match=message):
        table(PLATE, plate_map)


def test_what_a_map_leaves_unsaid(table):
    assert of_wells(
        table(PLATE, "Well,Group,Dose|A1,Vehicle,|A2,Low,5|A3,Low,5||Note: by hand, Monday, ok, a"), "dose"
    ) == [
        0,
        5,
        5,
    ]
    assert set(table(PLATE, "Drug,1,2,3|A,tax,Tax,tax")["drug"]) == {"tax"}


def test_a_decimal_comma_in_a_map_is_not_dropped(table):
    with pytest.raises(ValueError, match="line 3 of plate_map has more cells"):
        table(PLATE, "Well,Dose|A1,1|A2,3,5")


def test_merged_cells(table, workbook):
    for lines, merged in ((",Well,Dose|,A1,1|,A2,|,A3,10", "C2:C3"), ("Dose,1,2,3|A,1,,10", "B2:C2")):
        assert of_wells(table(PLATE, workbook({"map": lines}, [merged])), "dose") == [1, 1, 10]
    path = workbook({"data": f"A title||Dose (nM),1,,10|{PLATE}"}, ["A1:D1", "B3:C3"])
    assert of_wells(validation.read_data(path, quiet=True), "dose") == [1, 1, 10]


@pytest.mark.parametrize("form", [",1,2|A,{},2|B,3,4", "Mouse,Volume|1,{}|2,7"])
def test_a_sheet_for_each_time(workbook, form):
    data = validation.read_data(workbook({"0 h": form.format(1), "Day 2": form.format(9)}), quiet=True)
    assert data[["time", "value"]][:2].values.tolist() == [[0, 1], [48, 9]]


def test_plates_are_joined_in_one_unit(table, workbook):
    sheets = workbook({"Plate 1": HOURS, "Plate 2": DAYS})
    tables = [table(HOURS, "Well,Dose (nM)|A1,5"), table(DAYS, "Well,Dose (µM)|A1,5")]
    for source in (sheets, tables):
        data = validation.read_data(source, quiet=True)
        assert data.groupby("plate")["time"].max().tolist() == [48, 240]
        pd.testing.assert_frame_equal(as_table(data), data)
    assert (of_wells(data, "dose"), data.attrs["dose_unit"]) == ([5, 5000], "nM")
    with pytest.raises(ValueError, match="no unit"):
        validation.read_data([tables[0], table("Time,A1|0,1|1,2")], quiet=True)


def test_tables_that_pandas_joined(table):
    with pytest.warns(lgca.ReliabilityWarning, match="times reach 10 in one part"):
        as_table(pd.concat([table(HOURS).assign(plate=1), table(DAYS).assign(plate=2)]))
    volumes = [table("Day,M1 (mm3),M2 (mm3)|0,100,100|1,200,200"), table("Day,M3 (cm3)|0,0.1|1,0.2")]
    with pytest.warns(lgca.ReliabilityWarning, match="values are about 0.15"):
        as_table(pd.concat(volumes))
    with pytest.raises(ValueError, match="one unit"):
        validation.read_data(volumes, quiet=True)
    doses = [table(f"Well,Dose ({unit}),Day,Count|{well},5,0,1") for well, unit in (("A1", "nM"), ("A2", "µM"))]
    assert as_table(pd.concat(doses))["dose"].tolist() == [5, 5000]


def test_joined_doses_are_compared_within_a_drug():
    def plates(drugs):
        labels = {"plate": [1, 1, 2, 2], "drug": drugs, "dose": [1, 10, 1000, 10000]}
        return pd.DataFrame({"replicate": list("abcd"), "value": 1.0, **labels})

    assert len(as_table(plates(list("xxyy")))) == 4
    with pytest.warns(lgca.ReliabilityWarning, match="doses reach 10 in one part"):
        as_table(plates("x"))
