"""Files as people save them give the same table as a clean one. All the numbers here are made up."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import lgca
import validation

CLEAN = "time,A1,A2\n0,1.5,0\n1.5,2.25,0\n26,1200.5,3\n"
ROWS = [[0, "A1", 1.5], [1.5, "A1", 2.25], [26, "A1", 1200.5], [0, "A2", 0], [1.5, "A2", 0], [26, "A2", 3]]


def timed(*times):
    return "Time\tA1\tA2\n{}\t1.5\t0\n{}\t2.25\t0\n{}\t1200.5\t3\n".format(*times)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(f"Plate µ\n{CLEAN}".encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",,\n\n", " \n")),
        *(CLEAN.replace(",", mark) for mark in ("\t", ";", "|", "   ", ", ")),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN.replace(",", " ").replace(".", ","),
        CLEAN.replace("1200.5", '"1,200.5"'),
        CLEAN.replace("1200.5", "1\xa0200.5"),
        CLEAN.replace("time", "TIME (h)"),
        CLEAN.replace("time", "Hours"),
        CLEAN.replace("A2\n", "A2\nh,cells,cells\n"),
        "Reader,Epoch\nTime,1:29:17 PM\nDate,10/27/2021\n\n" + CLEAN + "\nflags,1,3\nMean,4,5\n",
        ",Time,T° 600,A1,A2\n,0:00:00,28,1.5,0\n,1:30:00,28,2.25,0\n,26:00:00,28.1,1200.5,3\n",
        timed("0 h", "1.5 h", "26 h"),
        timed("0 min", "90 min", "26 h"),
        timed("0:00:00", "1:30:00", "1 day, 2:00:00"),
        timed("2020-01-31 23:00", "2020-02-01 00:30", "2020-02-02 01:00"),
        timed("31/01/2020 23:00", "01/02/2020 00:30", "02/02/2020 01:00"),
        timed("1/31/2020 11:00 PM", "2/1/2020 12:30 AM", "2/2/2020 1:00 AM"),
        timed("01.02.2020 10:00", "01.02.2020 11:30", "02.02.2020 12:00"),
        "Well,Time,Count\n" + "".join(f"{well},{time},{value}\n" for time, well, value in ROWS),
        "name,t,y,dose\n" + "".join(f"{well},{time},{value},5\n" for time, well, value in sorted(ROWS)),
    ],
)
def test_the_same_table(read, content):
    assert read(content)[["time", "replicate", "value"]].values.tolist() == ROWS


def test_workbooks_and_data_frames(tmp_path):
    hours = [dt.timedelta(hours=hours) for hours in (0, 1.5, 26)]
    table = pd.DataFrame({"Time": hours, "A1": [1.5, 2.25, 1200.5], "A2": [0, 0, 3]})
    assert validation.read_data(table.set_index("Time")).values.tolist() == ROWS
    table["Time"] = [dt.datetime(2020, 2, 1) + time for time in hours]
    with pd.ExcelWriter(tmp_path / "plate.xlsx") as book:
        pd.DataFrame({"about": ["text"]}).to_excel(book, sheet_name="notes")
        table.to_excel(book, sheet_name="one", startrow=3, startcol=1)
        table.to_excel(book, sheet_name="two")
    with pytest.raises(ValueError, match="'one', 'two'.*sheet="):
        validation.read_data(tmp_path / "plate.xlsx")
    data = validation.read_data(tmp_path / "plate.xlsx", sheet="One")
    assert data.values.tolist() == validation.read_data(data).values.tolist() == ROWS


def test_it_says_what_it_left_out(read, capsys):
    data = read(
        "Metric: Confluence (Percent)\nTime (min),Temp,A1,A2\n0,37,1,OVRFLW\n5,37,2\n9,37,3,0\nflags,0,1,1\n",
        quiet=False,
    )
    assert data["value"].tolist() == [1, 2, 3, 0]
    told = capsys.readouterr().err
    assert all(text in told for text in ("'Temp'", "line 6 ('flags')", "2 of 6", "'OVRFLW'", "in minutes", "per cent"))


def test_profiles_and_dilutions(read):
    long = read("Position (µm),Dens1,Dens2,Count1,Time\n0,1,2,9,0\n5,3,4,9,0\n0,5,6,9,1\n5,7,8,9,1\n", value="Dens")
    assert long.query("replicate == 'Dens2'")[["time", "x", "value"]].values.tolist() == [
        [0, 0, 2],
        [0, 5, 4],
        [1, 0, 6],
        [1, 5, 8],
    ]
    wide = read("x,0 h,1 h\n0,2,6\n5,4,8\n")
    assert read("r,0,1\n0,2,6\n5,4,8\n", x="r").values.tolist() == wide.values.tolist()
    assert wide[["time", "x", "value"]].values.tolist() == [[0, 0, 2], [0, 5, 4], [1, 0, 6], [1, 5, 8]]
    wells = read("Dose;Tested;Response;Group\n0,5;12;1;a\n8;12;9;b\n", where={"group": "A"})
    assert wells.values.tolist() == [[0.5, 12, 1, "a"]]


def test_choosing_grouping_and_background(read):
    plate = "time,A1,B1,B2,C1,C10\n0,1,3,4,5,6\n1,2,6,8,9,9\n"
    data = read(plate, background="A1", groups={"low": "B*", "high": ["c1"]})
    assert data.groupby("condition")["value"].apply(list).to_dict() == {"high": [4, 7], "low": [2, 4, 3, 6]}
    assert read(plate, wells="B1:C2", background=0.5)["value"].tolist() == [2.5, 5.5, 3.5, 7.5, 4.5, 8.5]


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        ("time;A1\n0;1,200\n1;2,400\n", "decimal=", {"decimal": "."}),
        ("Date,A1\n01/02/2020,1\n02/02/2020,2\n", "dayfirst=", {"dayfirst": True}),
        ("time,well,area,count\n0,a,1,2\n1,a,3,4\n", "'area', 'count'.*value=", {"value": "COUNT"}),
        ("when,A1\n0,1\n1,2\n", "'when', 'A1'.*time=", {"time": "when"}),
        ("time,k,value\n0,1,1\n0,2,1\n1,1,2\n1,2,2\n", "line 3 repeats.*replicate=", {"replicate": "k"}),
    ],
)
def test_ambiguity_names_the_option(read, content, message, option):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert np.isfinite(read(content, **option)["value"]).all()


def test_a_second_table_is_not_mixed_in(read):
    with pytest.warns(UserWarning, match="only the first table"):
        assert read(f"{CLEAN}\nGFP\n{CLEAN}").values.tolist() == ROWS


@pytest.mark.parametrize(
    "content", [b"", b"time,A1\n", b"\x89PNG\x00\x01\x02 a b c d e", b"PK\x03\x04junk", b"time,A1\n0,x\n1,y\n"]
)
def test_refuses(read, content):
    with pytest.raises(ValueError, match="no data|no header|not text|not a workbook|no column holds"):
        read(content)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(10**9)
    with pytest.raises(ValueError, match="the limit is 100,000,000"):
        validation.read_data(tmp_path / "huge.csv")


def test_points_between_thousands_are_not_taken_for_decimals(read):
    counts = "time;count\n0;850\n1;1.204\n2;30.000\n"
    with pytest.raises(ValueError, match="'1.204' may be a thousand"):
        read(counts)
    assert read(counts, decimal=",")["value"].tolist() == [850, 1204, 30000]
    assert read("time;value\n0;5\n1;7.125\n2;12\n")["value"].tolist() == [5, 7.125, 12]


def test_full_width_signs_a_row_of_totals_and_day_numbers(read):
    assert read("time（h）,A1\n０,１.５\n2,3\n").to_numpy().tolist() == [[0, "A1", 1.5], [2, "A1", 3]]
    totalled = read("well,time,value\nA1,0,1\nA1,2,3\nTotal,2,4\n")
    assert totalled.to_numpy().tolist() == [[0, "A1", 1], [2, "A1", 3]]
    assert any("line 4 ('Total'): a summary" in note for note in totalled.attrs["notes"])
    assert read("Date,A1\n45365.25,1\n45366.5,2\n")["time"].tolist() == [0, 30]


def test_a_simulation_is_read_as_wells():
    runs = lgca.simulate(lgca.Model(), lgca.initial.uniform((9, 9), 0.5), 4, runs=3, every=2, seed=1)
    data = validation.read_data(runs, quiet=True)
    assert data["value"].tolist() == pytest.approx(runs["density"].values.ravel(), rel=1e-14)
    assert (data["time"].tolist(), data["replicate"].nunique()) == ([0, 2, 4] * 3, 3)
    assert "simulated" in " ".join(data.attrs["notes"])
