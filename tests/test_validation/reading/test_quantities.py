"""Only what was measured becomes a curve, at its own time and in its own group. All numbers are made up."""

import pytest

pytestmark = pytest.mark.filterwarnings("error")


def curves(data):
    return [rows["value"].tolist() for _, rows in data.groupby("replicate", sort=False)]


@pytest.mark.parametrize(
    ("captions", "times", "unit"),
    [
        (["0 h", "Day 3", "Day 5"], [0, 72, 120], "hours"),
        (["Day 0", "Day 1", "48 h"], [0, 24, 48], "hours"),
        (["24 h", "48 h", "Day 3"], [24, 48, 72], "hours"),
        (["Hour 1", "Day 1", "Week 1"], [1, 24, 168], "hours"),
        (["Time (min): 30", "Time (h): 2"], [0.5, 2], "hours"),
        (["Day 0", "Day 3"], [0, 3], "days"),
    ],
)
def test_captions_of_grids_keep_their_units(read, captions, times, unit):
    data = read("".join(f"{caption}\n,1,2\nA,100,104\nB,97,110\n\n" for caption in captions))
    assert data["time"].unique().tolist() == times
    assert data.attrs["time_unit"] == unit


@pytest.mark.parametrize(
    "text",
    [
        "Day,Ctrl Mean,Ctrl SD,Ctrl N,Drug Mean,Drug SD,Drug N\n0,10,1,6,11,1,6\n3,20,3,5,15,2,6\n",
        "Day,G1 mean,G1 SEM,G1 count,G2 mean,G2 SEM,G2 count\n0,10,1,6,11,1,6\n3,20,3,5,15,2,6\n",
        "Day,mean_a,n_a,mean_b,n_b\n0,10,6,11,6\n3,20,5,15,6\n",
        "Day,Ctrl,,,Drug,,\n,Mean,SD,N,Mean,SD,N\n0,10,1,6,11,1,6\n3,20,3,5,15,2,6\n",
        "Group,Day 0,Day 3\nCtrl Mean,10,20\nCtrl SD,1,3\nCtrl N,6,5\nDrug Mean,11,15\nDrug SD,1,2\nDrug N,6,6\n",
        ",a,,,b,,\nDay,Mean,SD,N,Mean,SD,N\n0,10,1,6,11,1,6\n3,20,3,5,15,2,6\n",
        "group,day,count,mean,std\nveh,0,8,10,1\nveh,3,7,20,3\ndrug,0,8,11,1\ndrug,3,8,15,2\n",
    ],
)
def test_a_summary_table_gives_its_means(read, text):
    with pytest.warns(UserWarning, match="each mean counts as one curve"):
        assert curves(read(text)) == [[10, 20], [11, 15]]


def test_an_unknown_column_beside_each_mean_is_no_curve(read):
    with pytest.raises(ValueError, match="value="):
        read("Day,Ctrl Mean,Ctrl SD,Ctrl left,Drug Mean,Drug SD,Drug left\n0,10,1,6,11,1,6\n3,20,3,5,15,2,6\n")


@pytest.mark.parametrize("title", ["log10 flux", "ln(Volume)", "log2 count", "logCFU", "Flux (log10)", "ln_volume"])
def test_logarithms_are_warned_of(read, title):
    with pytest.warns(UserWarning, match="need the values themselves"):
        assert curves(read(f"mouse,day,{title}\n1,0,5\n1,3,6\n")) == [[5, 6]]


@pytest.mark.parametrize(
    "titles", ["LN-229,LN18", "log phase,analog", "M1 L,M2 R", "M1 (mm3),M2", "M1 (mm³),M2 (mm3)", "WT,FBS 10%"]
)
def test_names_that_only_resemble_other_quantities(read, titles):
    assert curves(read(f"Day,{titles}\n0,1,2\n3,4,5\n")) == [[1, 4], [2, 5]]


@pytest.mark.parametrize(
    "titles",
    [
        "M1 volume (mm3),M1 weight (g),M2 volume (mm3)",
        "M1 L,M1 W,M1 Vol",
        "M1 (mm3),M2 (cm3),M3 (mm3)",
        "M1,M2,Body weight",
    ],
)
def test_different_quantities_are_not_pooled(read, titles):
    text = f"Day,{titles}\n0,40,20,42\n3,80,21,85\n"
    with pytest.raises(ValueError, match="different quantities.*value="):
        read(text)
    assert curves(read(text, value=titles.split(",")[0])) == [[40, 80]]


def test_different_quantities_in_rows_are_warned_of(read):
    with pytest.warns(UserWarning, match="different quantities"):
        read("Mouse,Day 0,Day 3\nM1 volume,40,80\nM1 weight,20,21\n")


@pytest.mark.parametrize(
    "text",
    [
        "Day,M1,M2,TGI (%),Fold change\n0,40,42,0,1\n3,80,85,20,2\n",
        "Mouse,Day 0,Day 3\nm1,40,80\nm2,42,85\nT/C %,100,80\nTGI (%),0,20\n",
        "Day,M1,M2\n0,40,42\n3,80,85\nTGI (%),10,20\n",
    ],
)
def test_derived_quantities_are_left_out(read, text):
    data = read(text)
    assert curves(data) == [[40, 80], [42, 85]]
    assert any(note.startswith("left out") for note in data.attrs["notes"])


@pytest.mark.parametrize(("wells", "extra"), [(4, ""), (40, ""), (2, "Temperature(¡C)\t"), (12, "Temperature(¡C)\t")])
def test_a_line_of_settings_labels_no_columns(read, wells, extra):
    names = [f"A{number + 1}" for number in range(wells)]
    header = "\t".join(names)
    rows = "".join(f"{hour}:00:00" + "\t37" * bool(extra) + f"\t{hour + 1}" * len(names) + "\n" for hour in range(3))
    data = read(f"Plate:\tPlate1\t1.3\tTimeFormat\tKinetic\tAbsorbance\tRaw\tFALSE\nTime\t{extra}{header}\n{rows}")
    assert "plate" not in data
    assert data["replicate"].unique().tolist() == names


@pytest.mark.parametrize("groups", ["Vehicle,Vehicle,Drug,Drug", "Vehicle,,Drug,"])
@pytest.mark.parametrize("mice", ["M1,M2,M3,M4", "mouse 1,mouse 2,mouse 1,mouse 2", "Ann,Bea,Cat,Dot"])
def test_the_time_may_be_named_in_either_row_of_a_header(read, groups, mice):
    rows = "0,10,11,12,13\n3,20,22,15,16\n"
    data = read(f"Day,{groups}\n,{mice}\n{rows}")
    assert data["group"].tolist() == ["Vehicle"] * 4 + ["Drug"] * 4
    assert data.equals(read(f"Group,{groups}\nDay,{mice}\n{rows}").drop(columns="Group"))


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("mouse,X0,X3.5,X7\nm1,1,2,4\nm2,2,3,5\n", [0, 3.5, 7]),
        ("mouse,Day-0,Day-3,Day-7\nm1,1,2,4\nm2,2,3,5\n", [0, 3, 7]),
        ("mouse,Day-7,Day-3,Day-0\nm1,1,2,4\nm2,2,3,5\n", [-7, -3, 0]),
        ("Tag;M1;M2\n0;1;2\n3;2;3\n7;4;5\n", [0, 3, 7]),
        ("Metadata_Well,Metadata_Time,Count_Nuclei\nA1,0,1\nA1,3,2\nA1,7,4\nA2,0,2\nA2,3,3\nA2,7,5\n", [0, 3, 7]),
    ],
)
def test_headers_as_programs_spell_them(read, text, times):
    data = read(text)
    assert data["time"].unique().tolist() == times
    assert curves(data) == [[1, 2, 4], [2, 3, 5]]


@pytest.mark.parametrize("text", ["mouse,X1,X2,X3\nm1,1,2,4\nm2,2,3,5\n", "Tag;M1;M2\n101;1;2\n102;2;3\n"])
def test_counted_columns_and_ear_tags_are_no_times(read, text):
    with pytest.raises(ValueError, match="time="):
        read(text)
