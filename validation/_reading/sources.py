"""From a file to one table: choosing the sheet and the channel, and reading their blocks."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from lgca._support import checks as check

from . import names, plate_maps
from .block import Block
from .blocks import MAP_ROLES, Channel, Contents, contents_of, likely_header
from .cells import Sheet, sheets
from .curves import LAYER, WELL, read_curves
from .dilution import is_dilution, read_dilution
from .joining import concatenated
from .sheet_series import sheets_of_plates, sheets_of_times
from .table import ReadOptions, Table


class Reading(NamedTuple):
    data: pd.DataFrame
    own_map: pd.DataFrame | None  # a plate map in the same file
    layout: str
    has_channel: bool  # whether the option `channel` has been served


def read_source(
    source: Path | pd.DataFrame, sheet: Any, channel: Any, options: ReadOptions, notes: list[str]
) -> Reading:
    found = sheets(source, notes)
    wanted = _sheet_named(found, sheet)
    found = {name: cells for name, cells in found.items() if cells.cells.size}
    if not found or (wanted is not None and wanted not in found):
        raise ValueError("source holds no data; it needs a header and rows under it")
    time, x = str(options.time or ""), str(options.x or "")
    contents = {name: contents_of(cells, name, time, x, options.value) for name, cells in found.items()}
    if wanted is None and not time:
        found, contents = _with_times_joined(found, contents)
    if wanted is None and channel is None and (plates := sheets_of_plates(contents)):
        if others := [name for name in found if all(name != plate.name for plate in plates)]:
            notes.append(f"read a plate from each sheet, and left out {names.listed(others)}")
        parts = [_read_channel(plate, options, notes) for plate in plates]
        return Reading(_joined_channels(parts, plates), None, plates[0].blocks[0].layout, True)
    name = _sheet_with_data(found, contents, wanted, options)
    own_map, map_sheets = _own_map(contents, name, options.decimal)
    if others := [other for other in found if other != name and other not in map_sheets]:
        notes.append(f"read the sheet {name!r}, and left out {names.listed(others)}")

    channels = contents[name].channels
    is_column = len(channels) == 1 and any(names.is_any(title, "channel") for title in channels[0].blocks[0].titles)
    chosen = _chosen_channels(channels, None if is_column else channel, notes)
    parts = [_read_channel(one, options, notes) for one in chosen]
    data = parts[0] if len(parts) == 1 else _joined_channels(parts, chosen)
    if len(chosen) == 1 < len(channels) and "value" in data and not chosen[0].name.startswith("table "):
        data.attrs["value_name"] = data.attrs["value_name"] or chosen[0].name
    return Reading(data, own_map, chosen[0].blocks[0].layout, not is_column)


def _with_times_joined(
    found: dict[str, Sheet], contents: dict[str, Contents]
) -> tuple[dict[str, Sheet], dict[str, Contents]]:
    """Of a sheet for each time, the first stands for all."""
    timed, series = sheets_of_times(found, contents)
    if series is None:
        return found, contents
    found = {name: sheet for name, sheet in found.items() if name not in timed[1:]}
    return found, {name: contents[name] for name in found} | {timed[0]: Contents([Channel("", [series])], [], [])}


def _sheet_named(found: dict[str, Sheet], sheet: Any) -> str | None:
    if sheet is None:
        return None
    if list(found) == [""]:
        raise ValueError(f"sheet={sheet!r} needs a workbook, and source is not one; leave it out")
    known = {str(number): name for number, name in enumerate(found)} | {name.casefold(): name for name in found}
    return known.get(str(sheet).casefold()) or check.choice("sheet", str(sheet), found)


def _sheet_with_data(
    found: dict[str, Sheet], contents: dict[str, Contents], wanted: str | None, options: ReadOptions
) -> str:
    allowed = list(found) if wanted is None else [wanted]
    holding = [name for name in allowed if contents[name].channels]
    holding = [name for name in holding if contents[name].is_timed] or holding
    if len(holding) > 1:
        holding = [name for name in holding if not _is_only_a_map(name, contents[name])] or holding
    if len(holding) > 1:
        raise ValueError(f"the sheets {names.listed(holding, 12)} each hold a table; choose one with sheet=")
    if not holding:
        sought = f"time={options.time!r}" if options.time else "times, or the counts of a dilution table,"
        raise ValueError(
            f"found no header with {sought} and values under it; the likeliest header has "
            f"{names.listed(likely_header(found[allowed[0]]), 12)}; choose a column with time=, or write times "
            "along the header as 'Day 3' or '12 h'; end points need a column named 'dose' or 'well'"
        )
    return holding[0]


def _is_only_a_map(name: str, contents: Contents) -> bool:
    titles = [title for channel in contents.channels for title in channel.blocks[0].titles]
    is_named_so = any(word in name.casefold() for word in ("map", "layout"))
    return not contents.is_timed and (is_named_so or not any(names.is_any(title, "value") for title in titles))


def _own_map(contents: dict[str, Contents], name: str, decimal: str | None) -> tuple[pd.DataFrame | None, list[str]]:
    """The maps on the data's sheet and on others, and the names of those others."""
    maps: dict[str, list[pd.DataFrame]] = {}
    for other, held in contents.items():
        if other != name and held.is_timed:
            continue
        lists = [*held.lists, *(channel.blocks[0] for channel in held.channels if other != name)]
        lists = [block for block in lists if block.layout == "flat"]
        lists = [block for block in lists if any(names.is_any(title, *MAP_ROLES) for title in block.titles)]
        with contextlib.suppress(ValueError):  # a map that nobody asked for must not stop the reading
            tables = [plate_maps.of_list(block, decimal) for block in lists[:1]]
            if held.grids:
                tables.append(plate_maps.of_grids(held.grids, decimal))
            maps[other] = [table for table in tables if table is not None]
    elsewhere = [other for other in maps if other != name and maps[other]]
    # With data on several sheets, a map on another may belong to any of them.
    columns = [column for other in elsewhere for table in maps[other] for column in table if column != WELL]
    are_rivals = len(elsewhere) > 1 and len(set(columns)) < len(columns)
    if are_rivals or sum(held.is_timed for held in contents.values()) > 1:
        elsewhere = []
    tables_found = [table for other in (name, *elsewhere) for table in maps.get(other, [])]
    return (plate_maps.merged(tables_found) if tables_found else None), elsewhere


def _chosen_channels(channels: list[Channel], wanted: Any, notes: list[str]) -> list[Channel]:
    offered = ", ".join(
        f"{number}: {one.name[:40]!r} on line {one.blocks[0].line}" for number, one in enumerate(channels[:12])
    )
    if wanted is not None:
        keys = list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
        chosen = [_channel_named(channels, key, offered) for key in keys or [""]]
    elif len(channels) == 1:
        return channels
    elif all(one.blocks[0].layout == "down" for one in channels):
        # Programs rely on getting the first of such tables.
        check.warn(f"only the first table was read, of {offered}; choose by name or number with channel=")
        chosen = channels[:1]
    else:
        raise ValueError(f"there are several tables, {offered}; choose by name or number with channel=")
    if others := [one.name for one in channels if not any(one is other for other in chosen)]:
        notes.append(f"read {names.listed(one.name for one in chosen)}, and left out {names.listed(others)}")
    return chosen


def _channel_named(channels: list[Channel], key: Any, offered: str) -> Channel:
    """By its whole name, its number from 0, or a part of its name."""
    text = str(key).casefold()
    matches = [one for one in channels if one.name.casefold() == text]
    if len(matches) != 1 and text.isdecimal() and int(text) < len(channels):
        return channels[int(text)]
    matches = matches or [one for one in channels if text in one.name.casefold()]
    if len(matches) != 1:
        raise ValueError(f"channel={key!r} must name one of the tables {offered}")
    return matches[0]


def _read_block(block: Block, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    if block.fault:
        raise ValueError(block.fault)
    notes += block.notes
    for warning in block.warnings:
        notes.append(warning)
        check.warn(warning)
    table = Table(block, options, notes)
    return read_dilution(table) if is_dilution(table) else read_curves(table)


def _read_channel(channel: Channel, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    blocks = channel.blocks
    if options.value and len(blocks) > 1:
        return _read_named_values(blocks, options, notes)
    parts = [_read_block(block, options, notes) for block in blocks]
    if len(parts) == 1:
        return parts[0]
    seen = Counter[str]()
    for part in parts:
        repeated = {}
        for name in part["replicate"].unique():
            seen[name] += 1
            if seen[name] > 1:
                repeated[name] = f"{name} #{seen[name]}"
        part["replicate"] = part["replicate"].replace(repeated)
    return concatenated(parts)


def _read_named_values(blocks: list[Block], options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """Each name of `value` is looked for in all blocks."""
    wanted = [options.value] if isinstance(options.value, str | int) else list(options.value or [])
    parts = []
    for block in blocks:
        titles = {names.plain(title) for title in block.titles}
        if own := [name for name in wanted if names.plain(str(name)) in titles]:
            parts.append(_read_block(block, options._replace(value=own), notes))
    found = {names.plain(name) for part in parts for name in part[WELL].unique()}
    if missing := [name for name in wanted if names.plain(str(name)) not in found]:
        titles_shown = names.listed((title for block in blocks for title in block.titles), 20)
        raise ValueError(f"value={missing[0]!r} is not a column; they are {titles_shown}")
    for number, part in enumerate(parts[1:], 2):
        if part["replicate"].isin(parts[0]["replicate"]).any():
            part["replicate"] += f" #{number}"
    return concatenated(parts)


def _joined_channels(parts: list[pd.DataFrame], channels: list[Channel]) -> pd.DataFrame:
    labels = [one.name for one in channels]
    if len(set(labels)) < len(labels):
        labels = [f"{one.name} on line {one.blocks[0].line}" for one in channels]
    column = "plate" if all(label.casefold().startswith("plate") for label in labels) else "channel"
    for part, label in zip(parts, labels, strict=True):
        part[column] = label
        if WELL in part:
            part["replicate"] = f"{label} " + part["replicate"]
            part[LAYER] = f"{label} " + part[LAYER]
    return concatenated(parts, are_channels=column == "channel")
