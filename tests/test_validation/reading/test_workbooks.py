"""Workbooks: their sheets, and the limit on memory."""

import struct
import subprocess
import sys
import zipfile

import openpyxl
import pytest

import lgca
import validation
from validation._reading.number_formats import warn_of_shown_units

OFFICE = "urn:oasis:names:tc:opendocument:xmlns"
PEAK_OF_A_REFUSAL = """
import resource, sys, validation
try:
    validation.read_data(sys.argv[1])
except ValueError as error:
    print(error)
print(max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)))
"""


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for place, value in cells.items():
            sheet[place] = value
    book.save(path)
    return path


def test_a_map_on_another_sheet(tmp_path):
    data = {"C4": "Time", "D4": "A1", "C5": 0, "D5": 1, "C6": 2, "D6": 3}
    plate_map = {"A1": "Well", "B1": "Strain", "A2": "A01", "B2": "WT"}
    table = validation.read_data(workbook(tmp_path / "a.xlsx", about=plate_map, data=data), quiet=True)
    assert table.values.tolist() == [[0, "A1", 1, "WT"], [2, "A1", 3, "WT"]]


@pytest.mark.parametrize("corner", ["C1048576", "XFD1048576"])
def test_a_sparse_workbook_is_refused(tmp_path, corner):
    with pytest.raises(ValueError, match="limit.*stray cells"):
        validation.read_data(workbook(tmp_path / "a.xlsx", data={"A1": "time", corner: 1}))


def test_repeated_cells_are_refused(tmp_path):
    cell = '<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="1000"/>'
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content xmlns:office="{OFFICE}:office:1.0" xmlns:table="{OFFICE}:table:1.0">'
            f'<table:table table:name="a"><table:table-row table:number-rows-repeated="90000">{cell}'
            "</table:table-row></table:table></office:document-content>",
        )
    with pytest.raises(ValueError, match="limit"):
        validation.read_data(tmp_path / "a.ods")


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is counted otherwise")
def test_a_refusal_takes_little_memory(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data={"A1": "time", "CV1048576": 1})
    # A process inherits the peak of its parent, so a shell stands between.
    command = ["sh", "-c", '"$@"; true', "sh", sys.executable, "-c", PEAK_OF_A_REFUSAL, str(path)]
    message, kilobytes = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert "limit" in message
    assert int(kilobytes) < 500_000


def formatted(path, code):
    book = openpyxl.load_workbook(workbook(path, data={"A1": "Time", "B1": "A1", "A2": 0, "B2": 1, "A3": 2, "B3": 3}))
    book.active["A3"].number_format = code
    book.save(path)
    return path


@pytest.mark.parametrize(("code", "unit"), [('0" nM"', "nM"), (r"0.0\ µ\M", "µM"), ('"Day "0', "Day"), ('0 "h"', "h")])
def test_units_that_are_only_a_format(tmp_path, code, unit):
    with pytest.warns(lgca.ReliabilityWarning, match=f"shows '{unit}' through the format"):
        validation.read_data(formatted(tmp_path / "a.xlsx", code), quiet=True)


@pytest.mark.parametrize("code", ["0.000", '0" µm"', '#,##0_);[Red](#,##0)" cells"'])
def test_other_formats_pass(tmp_path, code):
    assert "format" not in str(validation.read_data(formatted(tmp_path / "a.xlsx", code), quiet=True).attrs["notes"])


@pytest.mark.parametrize(("encoding", "is_wide"), [("latin-1", 0), ("utf-16-le", 1)])
def test_a_format_in_the_records_of_an_xls_file(encoding, is_wide):
    body = struct.pack("<HHB", 164, 6, is_wide) + '0" µM"'.encode(encoding)
    with pytest.warns(lgca.ReliabilityWarning, match="shows 'µM'"):
        warn_of_shown_units(b"\xd0\xcf" + struct.pack("<HH", 0x041E, len(body)) + body + b"\xe0\x00", "a.xls", [])
