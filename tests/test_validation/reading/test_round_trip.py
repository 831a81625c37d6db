"""A random plate reads the same, however it is saved."""

import datetime as dt

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import validation

START = dt.datetime(2024, 1, 30, 21, 0)
LOCALES = [(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "cp1252"]


def later(minutes):
    return START + dt.timedelta(minutes=minutes)


TIME_FORMATS = {
    "hours": lambda minutes: f"{minutes / 60:g} h",
    "parts": lambda minutes: f"{minutes // 60} h {minutes % 60} min",
    "clock": lambda minutes: f"{minutes // 60}:{minutes % 60:02}:00",
    "clock with days": lambda minutes: f"{minutes // 1440}.{minutes // 60 % 24:02}:{minutes % 60:02}:00",
    "ISO": lambda minutes: f"{later(minutes):%Y-%m-%d %H:%M}",
    "German": lambda minutes: f"{later(minutes):%d.%m.%Y %H:%M:%S}",
    "American": lambda minutes: f"{later(minutes):%m/%d/%Y %I:%M %p}",
}


def down(times, wells, values):
    return [["Time", *wells], *([time, *row] for time, row in zip(times, values.T, strict=True))]


def across(times, wells, values):
    return [["Well", *times], *([well, *row] for well, row in zip(wells, values, strict=True))]


def across_under_time(times, wells, values):
    return [["Time", *times], *across(times, wells, values)[1:]]


def long(times, wells, values):
    rows = [[well, time, values[i, j]] for j, time in enumerate(times) for i, well in enumerate(wells)]
    return [["Well", "Time", "OD"], *rows]


def paired(times, wells, values):
    rows = [[cell for value in values[:, j] for cell in (time, value)] for j, time in enumerate(times)]
    return [[title for well in wells for title in ("Time", well)], *rows]


def plate_rows(wells, column):
    by_well = dict(zip(wells, column, strict=True))
    return {letter: [by_well.get(f"{letter}{number}", "") for number in (1, 2, 3)] for letter in "ABCD"}


def grids(times, wells, values):
    rows = []
    for time, column in zip(times, values.T, strict=True):
        rows += [[f"Time: {time}"], ["", 1, 2, 3], *([k, *row] for k, row in plate_rows(wells, column).items()), []]
    return rows


def grids_without_letters(times, wells, values):
    rows = [["Time", "Temperature", 1, 2, 3]]
    for time, column in zip(times, values.T, strict=True):
        first, *others = plate_rows(wells, column).values()
        rows += [[time, 37, *first], *(["", "", *row] for row in others), []]
    return rows


@st.composite
def plates(draw):
    places = [f"{letter}{number}" for letter in "ABCD" for number in (1, 2, 3)]
    # Grids without letters that fill only their first row look like wells that are named 1, 2, 3.
    wells = [*draw(st.lists(st.sampled_from(places[:-1]), min_size=1, max_size=5, unique=True)), places[-1]]
    steps = draw(st.lists(st.integers(1, 60), min_size=2, max_size=5))
    minutes = [0, *(15 * np.cumsum(steps)).tolist()]
    generator = np.random.default_rng(draw(st.integers(0, 999)))
    values = draw(st.sampled_from([1, 100, 10**5])) * generator.uniform(-0.1, 1, (len(wells), len(minutes)))
    return minutes, wells, values.round(draw(st.sampled_from([0, 2, 4])))


def assert_is_read_back(path, minutes, wells, values):
    data = validation.read_data(path, quiet=True)
    table = data.pivot(index="replicate", columns="time", values="value")
    assert sorted(table.index) == sorted(wells)
    assert table.columns.tolist() == pytest.approx([minute / 60 for minute in minutes])
    assert table.loc[wells].to_numpy().tolist() == values.tolist()
    assert data.attrs["time_unit"] == "hours"


LAYOUTS = [down, across, across_under_time, long, paired, grids, grids_without_letters]


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=12)
@given(
    plate=plates(),
    time_format=st.sampled_from(list(TIME_FORMATS)),
    locale=st.sampled_from(LOCALES),
    encoding=st.sampled_from(ENCODINGS),
    preamble=st.sampled_from([[], [["Reader", "Epoch µ"], ["Time", "1:29:17 PM"], []]]),
)
def test_text_files(tmp_path_factory, layout, plate, time_format, locale, encoding, preamble):
    minutes, wells, values = plate
    separator, mark = locale
    rows = preamble + layout([TIME_FORMATS[time_format](minute) for minute in minutes], wells, values)

    def written(cell):
        return f"{cell:.10g}".replace(".", mark) if isinstance(cell, float) else str(cell)

    path = tmp_path_factory.getbasetemp() / "round-trip.txt"
    path.write_text("\n".join(separator.join(map(written, row)) for row in rows), encoding)
    assert_is_read_back(path, minutes, wells, values)


@settings(max_examples=8)
@given(plate=plates(), layout=st.sampled_from(LAYOUTS), is_dated=st.booleans())
def test_workbooks(tmp_path_factory, plate, layout, is_dated):
    minutes, wells, values = plate
    times = [later(minute) if is_dated or layout is grids else dt.timedelta(minutes=minute) for minute in minutes]
    book = openpyxl.Workbook()
    for row in layout(times, wells, values):
        book.active.append(row)
    path = tmp_path_factory.getbasetemp() / "round-trip.xlsx"
    book.save(path)
    assert_is_read_back(path, minutes, wells, values)
