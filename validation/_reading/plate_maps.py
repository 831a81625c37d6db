"""What each well holds: from a flat table, from grids, or from IncuCyte's XML."""

from __future__ import annotations

import re
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from lgca._support import checks as check
from lgca._support.files import as_path

from . import names
from .block import Block
from .blocks import MAP_ROLES, contents_of
from .cells import Sheet, sheets
from .conditions import is_dose, texts_of
from .curves import WELL
from .grids import Grid, find_grids, unread_labels
from .limits import refuse_above
from .table import ReadOptions, Table
from .text import decoded
from .wells import is_well, place_of, well_at, well_of, wells_at, wells_in

_MAX_XML_BYTES = 20 * 10**6  # 1536 wells with five items each take 2 MB
_XML_ITEMS = {"Compound": "drug", "CellType": "line", "GrowthCondition": "condition"}
_TAKEN_NAMES = ("time", "value", "x", "control", "initial")
_PLATE = re.compile(r"\bplate[ _#:]*(\d+|(?<=[ _])[A-Z])\b", re.IGNORECASE)
_PLATES = ((8, 12), (16, 24), (32, 48))  # rows and columns
_DEEPEST = 200  # lines in which the header of a flat map is looked for


def read_map(source: Any, decimal: str | None) -> pd.DataFrame:
    """A table with the column `WELL`, and one for each thing that the map says."""
    if not isinstance(source, pd.DataFrame):
        source = as_path("plate_map", source)
        if _is_xml(source):
            return _of_xml(source)
    filled = {name: sheet for name, sheet in sheets(source, []).items() if sheet.cells.size}
    if len(filled) > 1:  # a workbook may hold the data too
        filled = {name: sheet for name, sheet in filled.items() if not contents_of(sheet, name).is_timed} or filled
    found = {name: _of_sheet(sheet, decimal) for name, sheet in filled.items()}
    maps = {name: table for name, table in found.items() if table is not None}
    if len(maps) > 1:
        # A sheet for each thing that is mapped.
        for name in maps:
            if names.is_any(name, *MAP_ROLES):
                maps[name] = maps[name].rename(columns={"group": name})
        columns = [column for table in maps.values() for column in table if column not in (WELL, "plate")]
        if len(set(columns)) < len(columns):
            raise ValueError(f"plate_map has maps on the sheets {names.listed(maps)}; save the one you want alone")
    if not maps:
        raise ValueError(
            "plate_map must be a table with a column of wells, grids with letters down the side and numbers along "
            "the top, or an IncuCyte .PlateMap, and it is none of these"
        )
    return merged(list(maps.values()))


def merged(maps: list[pd.DataFrame]) -> pd.DataFrame:
    """Where several have a column, the first is right."""
    result = maps[0]
    for table in maps[1:]:
        new = [column for column in table if column not in result]
        keys = [WELL, "plate"] if "plate" in result and "plate" in table else [WELL]
        result = result.merge(table[[*keys, *new]], on=keys, how="outer")
    return result


def _of_sheet(sheet: Sheet, decimal: str | None) -> pd.DataFrame | None:
    found = find_grids(sheet, fewest_rows=1)
    grids = [grid for grid in found if grid.entries and not (grid.time and grid.is_numeric)]
    if grids:
        _warn_of_unread([*unread_labels(sheet, found), *_headings_of_parts(grids)], "grid")
        return of_grids(grids, decimal)
    for header in range(min(len(sheet.cells) - 1, _DEEPEST)):
        titles = sheet.filled(header)
        is_keyed = any(names.is_any(title, "replicate", "well") or names.plain(title) == "row" for title in titles)
        is_over_wells = any(map(is_well, sheet.cells[header + 1])) and not any(map(is_well, titles))
        if len(titles) > 1 - is_over_wells and (is_keyed or is_over_wells) and sheet.cells.shape[1] > 1:
            return _of_lists(sheet, header, decimal)
    return None


def _warn_of_unread(labels: list[str], place: str) -> None:
    if labels:
        check.warn(
            f"the plate map has {names.listed(labels, 4)} outside its {place}s, which was not read; "
            f"if that says what the wells hold, give it a {place} of its own"
        )


def _headings_of_parts(grids: list[Grid]) -> list[str]:
    """Those over grids that each have a part of the plate, as one for each drug may."""
    return [
        caption
        for one, other in pairwise(grids)
        if one.name == other.name and one.entries.keys().isdisjoint(other.entries)
        for caption in other.captions[1:2]
        if caption not in one.captions and not _PLATE.search(caption)
    ]


def _headings_of_rows(sheet: Sheet, header: int) -> list[str]:
    """Words that have a line to themselves, among the lines of wells."""
    of_wells = [row for row in range(header + 1, len(sheet.cells)) if any(map(is_well, sheet.cells[row]))]
    lines = [sheet.filled(row) for row in range(header + 1, max(of_wells, default=0))]
    return [line[0] for line in lines if len(line) == 1 and not place_of(line[0]) and not line[0].startswith("#")]


def _of_lists(sheet: Sheet, first: int, decimal: str | None) -> pd.DataFrame | None:
    """A header that comes again may have other units, or another order."""
    is_key = sheet.words_that(lambda text: names.is_any(text, "well") and text in sheet.cells[first])
    headers = [first, *(row for row in range(first + 1, len(sheet.cells) - 1) if is_key[row].any())]
    _warn_of_unread(_headings_of_rows(sheet, first), "column")
    parts = []
    for header, stop in zip(headers, [*headers[1:], None], strict=True):
        rows = slice(header + 1, stop)
        _refuse_long_rows(sheet, header, rows)
        block = Block("flat", list(sheet.cells[header]), sheet.cells[rows], sheet.lines[rows], sheet.lines[header])
        if (part := of_list(block, decimal)) is not None:
            parts.append(part)
    return pd.concat(parts, ignore_index=True) if parts else None


def _refuse_long_rows(sheet: Sheet, header: int, rows: slice) -> None:
    """The 5 of a dose "3,5" would be dropped."""
    if not sheet.separator:
        return
    for cells, line in zip(sheet.cells[rows], sheet.lines[rows], strict=True):
        if cells[sheet.widths[header] :].any() and any(map(is_well, cells)):
            raise ValueError(
                f"line {line} of plate_map has more cells than its header; "
                "name every column, and put entries with a comma in quotes"
            )


def of_list(block: Block, decimal: str | None) -> pd.DataFrame | None:
    table = Table(block, ReadOptions(decimal=decimal), [])
    by_name = {names.plain(column): column for column in table.free}
    across = by_name.get("column") or by_name.get("col")
    keys = _well_columns(table, has_places="row" in by_name and bool(across))
    are_wells = bool(keys) or not table.of_role("replicate") or "row" in by_name
    if not keys and "row" in by_name and across:
        wells = pd.Series(wells_at(table.cells[by_name["row"]], table.cells[across]), dtype=object)
        table.take(by_name["row"], across)
    elif keys := keys or table.of_role("replicate"):
        wells = table.cells[keys[0]]
        table.take(keys[0])
    else:
        return None
    for column in table.of_role("plate", "group", "line", "drug"):
        if table.looks_merged(column) and not table.of_role("dose"):
            table.fill_down(column)
    _unify_spelling(table)
    columns = {column or "unnamed": table.typed(column) for column in table.free if table.cells[column].any()}
    result = pd.DataFrame({WELL: wells.map(lambda text: wells_in(text, are_wells)).to_numpy(), **columns})
    says_something = (table.cells[table.free] != "").any(axis=1).to_numpy()
    return result[(wells != "").to_numpy() & says_something].explode(WELL, ignore_index=True)


def _well_columns(table: Table, has_places: bool) -> list[str]:
    """`has_places` says that there are columns for the row and the column."""
    of_wells = [name for name in table.free if all(map(is_well, filter(None, table.cells[name])))]
    of_wells = [name for name in of_wells if table.cells[name].any()]
    # Under its own name, a column may also have lists and blocks of wells.
    found = names.likeliest_wells([name for name in table.free if name in of_wells or names.is_any(name, "well")])
    if not found and not has_places:
        found = [name for name in of_wells if not names.is_any(name, "replicate", *MAP_ROLES)] or of_wells
    rivals = [name for name in found if name in of_wells]
    if len({tuple(map(well_of, table.cells[name])) for name in rivals}) > 1:
        raise ValueError(
            f"the plate map has wells in {names.listed(rivals)}; put the data's wells in one column, named 'Well'"
        )
    return rivals or found


def of_grids(grids: list[Grid], decimal: str | None) -> pd.DataFrame:
    """A caption such as "Plate 2" holds for the grids from there on."""
    plates: dict[str, list[Grid]] = {}
    plate = ""
    for grid in grids:
        plate = next((found[0] for caption in grid.captions if (found := _PLATE.search(caption))), plate)
        plates.setdefault(plate, []).append(grid)
    if len(plates) == 1 or "" in plates:
        return _of_one_plate(grids, decimal)
    maps = [_of_one_plate(own, decimal).assign(plate=plate) for plate, own in plates.items()]
    return pd.concat(maps, ignore_index=True)


def _of_one_plate(grids: list[Grid], decimal: str | None) -> pd.DataFrame:
    layers: dict[str, dict[str, str]] = {}
    for grid in grids:
        name = _name_of(grid)
        if name in layers and layers[name].keys().isdisjoint(grid.entries):  # the rest of the plate
            layers[name] = layers[name] | grid.entries
            continue
        if name in layers and name != "group" and layers[name] != grid.entries and names.is_any(name, *MAP_ROLES):
            check.warn(
                f"the plate map has a second grid of {name!r} on line {grid.line}, and the first was used; "
                "if they are of two plates, write 'Plate 1' and 'Plate 2' above them"
            )
        layers[name if name not in layers else f"{name} on line {grid.line}"] = grid.entries
    frame = pd.DataFrame(layers, dtype=object).fillna("")
    block = Block("flat", list(frame), frame.to_numpy(), np.arange(len(frame)), grids[0].line)
    table = Table(block, ReadOptions(decimal=decimal), [])
    _unify_spelling(table)
    return pd.DataFrame({WELL: frame.index, **{column: table.typed(column) for column in table.free}})


def _unify_spelling(table: Table) -> None:
    for column in table.of_role("drug", "line"):
        table.unify_spelling(column)


def _name_of(grid: Grid) -> str:
    captions = [_PLATE.sub("", caption).strip(" ,:-–") for caption in grid.captions[:2]]
    known = [caption for caption in captions if names.is_any(caption, *MAP_ROLES)]
    if known:
        return known[0]
    if all(map(is_dose, grid.entries.values())) and any(text[0].isdigit() for text in grid.entries.values()):
        return "dose"
    is_general = re.fullmatch(
        r"|(plate )?(layout|map)|plate ?\d*|rows?|wells?|index", names.plain("".join(captions[:1]))
    )
    return "group" if is_general else grid.name


def _is_xml(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(200).replace(b"\x00", b"")
    return bool(re.match(rb"[\x80-\xff]*\s*<(\?xml|plateMap|!)", start))


def _of_xml(path: Path) -> pd.DataFrame:
    refuse_above(path.stat().st_size, _MAX_XML_BYTES, f"plate_map={path.name!r}", "bytes")
    text, _ = decoded(path.read_bytes(), str(path))
    if "<!DOCTYPE" in text:  # only there can entities be declared, which may expand without end or name other files
        raise ValueError(f"plate_map={path.name!r} has a DOCTYPE, which a .PlateMap must not have; export it again")
    try:
        wells = [_well_of_xml(well) for well in ElementTree.fromstring(text).iter("well") if len(well)]
    except (ElementTree.ParseError, ValueError, KeyError, IndexError) as error:
        raise ValueError(f"plate_map={path.name!r} is not an IncuCyte .PlateMap that can be read ({error})") from None
    wells = [well for well in wells if len(well) > 1]
    if not wells:
        raise ValueError(f"plate_map={path.name!r} says nothing of any well; it must be an IncuCyte .PlateMap")
    return pd.DataFrame(wells)


def _well_of_xml(well: ElementTree.Element) -> dict[str, Any]:
    """Rows and columns count from 0."""
    entry: dict[str, Any] = {WELL: well_at(int(well.attrib["row"]), int(well.attrib["col"]) + 1)}
    compounds = []
    for item in well.iter("wellItem"):
        reference = item.find("referenceItem")
        name = "" if reference is None else reference.get("displayName", "")
        role = _XML_ITEMS.get(item.get("type", ""))
        if role == "drug":
            compounds.append((name, item.get("concentration", ""), item.get("concentrationUnits", "")))
        elif role:
            entry[role] = f"{entry[role]} + {name}" if role in entry else name
        if density := item.get("seedingDensity"):
            entry["seeding"] = float(density)
    # A solvent beside a drug is not a second drug. Further drugs are part of the first one's name.
    compounds = [compound for compound in compounds if not is_dose(compound[0])] or compounds[:1]
    if compounds:
        (drug, amount, unit), *others = compounds
        entry["drug"] = " + ".join([drug, *(" ".join(other) for other in others)])
        entry["dose"] = float(amount) if amount else np.nan
        entry["dose unit"] = unit
    return entry


def with_map(data: pd.DataFrame, plate_map: pd.DataFrame, notes: list[str]) -> tuple[pd.DataFrame, pd.Series]:
    """The data with the map's columns, and which rows the map covers."""
    if WELL not in data:
        raise ValueError("plate_map needs wells with names, and a dilution table has none; leave it out")
    own_keys, map_keys = _keys(data, plate_map)
    plate_map = plate_map.set_axis(map_keys)
    plate_map = plate_map[~plate_map.reset_index(names="_key").duplicated().to_numpy()]
    if plate_map.index.has_duplicates:
        twice = plate_map[WELL][plate_map.index.duplicated()].iloc[0]
        raise ValueError(f"plate_map has the well {twice!r} twice; list it once, or give data and map a plate column")
    is_mapped = pd.Series(own_keys, data.index).isin(plate_map.index)
    if not is_mapped.any():
        raise ValueError(
            f"plate_map has the wells {_shown(plate_map, data)}, and none of the data's, which are "
            f"{_shown(data, plate_map)}"
        )
    sizes = _plate_size(plate_map[WELL]), _plate_size(data[WELL])
    if all(sizes) and sizes[0] != sizes[1]:
        notes.append("the plate map is one of {} wells, and the data are of {}".format(*sizes))
        check.warn(f"{notes[-1]}; wells were matched by name, so check that it is this plate's map")
    if len(absent := plate_map.index.difference(list(set(own_keys)), sort=False)):
        notes.append(f"the plate map also has {names.listed(absent)}, for which there are no data")
    unread = plate_map[WELL][absent][lambda labels: ~labels.map(is_well).astype(bool)]
    if len(unread) and not is_mapped.all():
        notes.append(f"the plate map's {names.listed(unread)} match no well; write wells as 'B2', 'B2, B3' or 'B2:D5'")
        check.warn(notes[-1])
    data = data.copy()
    added = []
    for column in plate_map.columns.drop(WELL):
        if names.is_any(column, "plate") and _plate_column(data):
            continue
        name = "repeat" if column == "replicate" else column
        name = f"{name} (map)" if name in _TAKEN_NAMES else name
        for own in [own for own in data if own not in added and _same_role(own, name)]:
            notes.append(f"the plate map's {column!r} takes the place of the file's {own!r}")
            data = data.rename(columns={own: f"{own} (as read)"})
        data[name] = plate_map[column].replace("", None).reindex(own_keys).to_numpy()
        added.append(name)
    notes.append(f"the plate map gives {names.listed(added)}")
    return data, is_mapped


def _shown(table: pd.DataFrame, other: pd.DataFrame) -> str:
    """Its wells; with their plates, if those must match too."""
    plate = _plate_column(other) and _plate_column(table)
    wells = texts_of(table[plate]) + " " + table[WELL] if plate else table[WELL]
    return names.listed(wells.unique(), 4)


def _plate_size(wells: pd.Series) -> int:
    """The wells of the smallest plate that holds these, or 0 if they fill no more than half of it."""
    places = {place for well in wells.unique() if (place := place_of(well))}
    for rows, columns in _PLATES:
        if all(row < rows and column <= columns for row, column in places):
            return rows * columns if 2 * len(places) > rows * columns else 0
    return 0


def _same_role(one: str, other: str) -> bool:
    roles = (*MAP_ROLES, "dose unit")
    if names.is_any(one, "group") and names.is_any(other, "treatment"):
        return True
    return one == other or any(names.is_any(one, role) and names.is_any(other, role) for role in roles)


def _plate_column(table: pd.DataFrame) -> str | None:
    return next((column for column in table if names.is_any(column, "plate")), None)


def _keys(data: pd.DataFrame, plate_map: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The well; and its plate, if both have one."""
    mapped = plate_map[WELL].to_numpy(object)
    whole = set(mapped)
    keys = {label: label.casefold() if label.casefold() in whole else well_of(label) for label in data[WELL].unique()}
    own = data[WELL].map(keys).to_numpy(object)
    own_plate, map_plate = _plate_column(data), _plate_column(plate_map)
    if own_plate and map_plate:
        return _plate_names(data[own_plate]) + " " + own, _plate_names(plate_map[map_plate]) + " " + mapped
    return own, mapped


def _plate_names(column: pd.Series) -> np.ndarray:
    """The plate 1 is also "Plate 1"."""
    codes, texts = pd.factorize(texts_of(column))
    return np.array([found[1] if (found := _PLATE.fullmatch(text)) else text for text in texts], object)[codes]
