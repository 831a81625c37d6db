"""What the name of a column says about it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from .units import DOSE_UNIT, SINCE_EVENT, TIME_UNITS

_ID = r"s? ?(id|no|nr|num|name|number|label|#)?"
_COUNT = r"(cell |tumou?r )?(counts?|number|value|signal)"
UNIT_TITLE = r"(units?|uom?|einheit)"  # `plain` takes the M of "UoM" for a unit
_ROLES = {
    "time": r"(elapsed|relative|incubation|kinetic|run|culture|measurement|reading|avg|average) ?time|elapsed"
    r"|relative|incubation|time ?(elapsed|point|stamp|interval|of day)?s?|duration|kinetic read|clock"
    r"|(study|culture|assay|experiment(al)?) (day|week)"
    r"|(time|hours?|days?|weeks?) (after|post|since|from|of|on) .*"
    r"|t|zeit|uhrzeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|시간|date( ?time| and time)?|datum|fecha",
    "x": r"x|position|pos|distance|location|x position|position x",
    "replicate": rf"(replicate|rep|well|mouse|animal|rat|patient|sample|subject|tumou?r|colony|curve|flask|dish){_ID}"
    r"|id|well (position|pos|address)|(spheroid|organoid) ?(id|no|number)?",
    "well": rf"well{_ID}|well (position|pos|address)|position|pos",
    "destination": r"(dest(ination)?|dst|target|assay|daughter|dispensed|to) (plate )?(well|pos).*",
    "location": r"(?!.*\b(source|src|stock|mother|from)\b).*\b(well|location)\b.*",
    "repeat": rf"((bio|biological|tech|technical) ?)?(replicate|rep|repeat){_ID}",
    "plate": rf"plate{_ID}|upid|(plate )?barcode|vessel( name)?",
    "experiment": rf"(experiment|expt?|run|batch){_ID}",
    "channel": rf"(channel|wavelength|measurement|measure|metric|read ?out|variable|fluorophore){_ID}",
    "line": rf"(cell ?line|line|cell type|strain){_ID}",
    "drug": rf"(drug|compound|agent|inhibitor|small molecule|cpd) ?\d?{_ID}",
    "group": rf"((treatment|study|dose) )?(group|grp|arm|branch|cohort){_ID}",
    "treatment": r"treatments?|trt|tx",
    "condition": r"conditions?",
    "description": r"names?|labels?|contents?|description",
    "perturbation": r"perturbations?",
    "dose": r"((drug|compound|agent|treatment|final|assay|destination) ?\d? )?"
    r"(dose|dosage|conc|concentration|konzentration)s? ?\d?|conc dil",
    "log dose": r"(log|ln|lg) ?(2|10)? ?(of )?(drug |final )?(dose|conc|concentration|drug)s?"
    r"|(dose|conc|concentration) (log|ln|lg) ?(2|10)?",
    "dilution": r"(dilution|split)( (factor|ratio))?",
    "design": r".*(seed|plated|initial|passage|batch|experiment|\b(run|field|image|site|cage|age)\b).*",
    "growth": r"tumou?r|tv|spheroid|organoid|colony",
    "size": r"(tumou?r |spheroid )?(volume|vol|size|area|burden)|tumou?r|tv",
    "companion": r"(body ?|mouse |animal )?(weight|wt|mass)|bw|(tumou?r )?(length|width|height|depth)|l|w|h",
    "dose unit": rf"((drug|dose|final|(destination |final )?conc(entration)?) ?\d? )?{UNIT_TITLE}",
    "control": rf"({_COUNT} )?(ctrl|control|untreated)( {_COUNT})?",
    "initial": rf"({_COUNT} )?(time ?0|t0|day ?0|initial)( (counts?|value))?",
    "cells": r"cells|(cell|cells) (dose|number|per well|seeded|plated)|(number|no|n) (of )?cells|dose|seeded",
    "tested": r"(wells |n |number )?tested|wells|total|n|total wells",
    "positive": r"(wells |n |number )?(positives?|responses?|responding)|positive wells|pos",
    "value": r"(cell |tumou?r )?(values?|confluen(ce|cy)|counts?|cells|number|density|od ?\d*|volume|vol|size|cover"
    r"|area|n|y|absorbance|viability|luminescence|signal)",
    "temperature": r"t ?[°º∞¡\ufffd].*|temp(erature|eratur)?\d?\b.*",
    "atmosphere": r"co2\b.*|humidity\b.*",
    "summary": r".*\b(mean|avg|average|median|mittelwert|moyenne|promedio)\b.*|(avg|mean).*",
    "sample size": r"n|.+ n|n \D.*|(.+ )?(sample size|n ?obs)"
    r"|(.+ )?(number|no|num) (of )?(animals|mice|rats|wells|replicates)"
    r"|(.+ )?(animals|mice|rats)( alive| left| at risk)?",
    "count": r"(.+ )?(count|number|size|len)|count .+",
    "verdict": r"exclu(de|ded|sion)|omit(ted)?|outliers?|(qc )?flag(s|ged)?|qc( pass(ed)?| status)?|valid|included?|use"
    r"|keep|discard(ed)?|ignored?|mask(ed)?|contaminat(ed|ion)",
    "person": r"operator|technician|user|observer|experimenter|initials|(measured |read )?by",
    "extreme": r"minimum|maximum",
    "spread": r".*\b(sd|std|st ?dev|stddev|sem|se|cv|err|error|stderr|deviation|variance|stabw|[ée]cart type)\b.*"
    r"|s d|s e m|standardabweichung|.*\b(95 ?ci|ci ?95)\b.*",
    "index": r"|index|unnamed.*|row|cycle( nr| no| number)?|#|no|nr|frame|step|column|col|reading|read",
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _ROLES.items()}
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_HUMP = re.compile(r"(?<=[A-Za-z][a-z])(?=[A-Z])")  # as in cellLine
_ENDS_IN_DOSE_UNIT = re.compile(rf"[\s_.,]({DOSE_UNIT})$", re.IGNORECASE)
_SIZE_UNIT = re.compile(r"(?<![a-z])[mcµμu]m\^?[23²³](?!\d)", re.IGNORECASE)
_OF_CELLS = re.compile(r"cells|zellen|cfu|10[\^e]?[3-6³⁴⁵⁶] ?/ ?ml", re.IGNORECASE)
_SUMMARY_ROW = re.compile(
    r"(flags?|(grand )?totals?|sums?|means?|averages?|avg|medians?|sd|std|stdev|sem|cv|min|max|n|auc|slope|doubling"
    r"|notes?|comments?)\b(?!/)",
    re.IGNORECASE,
)
_DERIVED = re.compile(
    r"(?<![a-z])(tgi|rtv|δ?t ?/ ?δ?c|fold[ _.-]?(change|increase)|growth[ _.]inhibition|doubling[ _.]time|p[ _.-]value"
    r"|(%|percent)[ _.]?(change|inhibition|of control)|(change|inhibition)[ _.]?[(\[]?%)(?![a-z])"
)
_REFERENCE = re.compile(r"\b(?:after|post|since|from|of)\b", re.IGNORECASE)
_STATED_TIME = re.compile(r"\b(?:day|week|hour) ?\d+|\d+[ -]?[^\W\d_]+", re.IGNORECASE)  # day 0, 5 min
_UNIT_WORDS = TIME_UNITS | SINCE_EVENT
_FIELD_WORDS = TIME_UNITS | {"dd": "days", "hh": "hours", "m": "minutes", "mm": "minutes"}
_FIELD_WORDS |= {"ss": "seconds", "ms": "milliseconds"}
_FIELD = rf"(?<![^\W_])(?:{'|'.join(_FIELD_WORDS)})(?![^\W_])"
_FIELDS = re.compile(rf"{_FIELD}(?:( ?[:.,/_-] ?| and | ){_FIELD})+")
_CONCENTRATION_OF = re.compile(rf"\[([^\W_][^\]]*)\][ ,_/]*(?:in )?[(\[]?({DOSE_UNIT})(?<!%)[)\]]?", re.IGNORECASE)
_LONGEST = 200  # characters of a title; longer text is a remark


@lru_cache(4096)
def plain(name: str) -> str:
    """In lower case, without its unit and its punctuation."""
    if substance(name):
        return "concentration"
    name = _HUMP.sub(" ", unicodedata.normalize("NFC", name[:_LONGEST]))
    name = _ENDS_IN_DOSE_UNIT.sub("", _BRACKETS.sub(" ", name)).casefold()
    words = re.sub(r"[\s_./,:%*-]+", " ", name).split()
    if len(words) > 1 and words[0] == "#":  # a header that is marked as a comment
        words = words[1:]
    is_part_of_name = words[-1:] in (["day"], ["week"]) and _PATTERNS["time"].fullmatch(" ".join(words))  # study day
    if len(words) > 1 and words[-1] in (*TIME_UNITS, "mm3", "mm2") and not is_part_of_name:
        words = words[:-1]
    if len(words) > 1 and words[-1] == "in":
        words = words[:-1]
    return " ".join(words).lstrip("#") or "#" * (words == ["#"])


def is_a(role: str, name: str) -> bool:
    word = plain(name)
    if role == "time" and word in TIME_UNITS:
        return word not in ("s", "d", "std", "tag")  # alone, these mostly mean something else
    if role == "atmosphere" and word == "o2":
        return "%" in name  # without it, a well
    if role in ("value", "replicate") and _PATTERNS["growth"].fullmatch(word) and _SIZE_UNIT.search(name):
        return role == "value"  # without a unit, these name the curves
    if role in ("dose", "value") and _PATTERNS["dose"].fullmatch(word) and _OF_CELLS.search(unit(name)):
        return role == "value" and word.startswith(("conc", "konz"))
    if role == "dose" and word in ("final", "working"):
        return bool(re.fullmatch(DOSE_UNIT, amount_unit(name), re.IGNORECASE))
    if role == "log dose":
        return any(_PATTERNS[role].fullmatch(form) for form in (word, plain(re.sub(r"[()\[\]]", " ", name))))
    if role in ("summary", "spread") and "(" in name:
        word = name.casefold()
    return bool(_PATTERNS[role].fullmatch(word))


def is_any(name: str, *roles: str) -> bool:
    return bool(name) and any(is_a(role, name) for role in roles)


def likeliest_wells(columns: Sequence[str]) -> list[str]:
    """A dispenser's list has the source wells too, and clones or groups may be called B2 or G1."""
    for role in ("destination", "well", "location"):
        if found := [column for column in columns if is_any(column.partition(" #")[0], role)]:
            return found
    return []


def is_summary_row(label: str) -> bool:
    """Whether a row with this in place of its time holds something other than readings."""
    return bool(_SUMMARY_ROW.match(label)) or is_derived(label)


def is_derived(name: str) -> bool:
    """Whether it names something that is computed from curves, such as tumour growth inhibition."""
    return bool(_DERIVED.search(_HUMP.sub(" ", name[:_LONGEST]).casefold()))


def substance(name: str) -> str:
    """The drug of "[Taxol] (nM)", as chemists write its concentration."""
    match = _CONCENTRATION_OF.fullmatch(name)
    return match[1].strip() if match else ""


def unit(name: str) -> str:
    """What stands in brackets, or a per cent sign."""
    if match := _CONCENTRATION_OF.fullmatch(name):
        return match[2]
    if match := _BRACKETS.search(name):
        return match[1].strip()
    return "%" if "%" in name else ""


def amount_unit(name: str) -> str:
    """The unit of a dose or a position, which may also end the name, as in conc_uM."""
    match = _ENDS_IN_DOSE_UNIT.search(name)
    return unit(name) or (match[1] if match else "")


def time_unit(name: str) -> str:
    """The unit of "Hours after day 0" is hours: one that goes with a number tells of something else."""
    bracketed = [_STATED_TIME.sub(" ", part) for part in _BRACKETS.findall(name)]
    before, *after = _REFERENCE.split(_BRACKETS.sub(" ", name).replace("_", " "), maxsplit=1)
    for part in (*bracketed, before, _STATED_TIME.sub(" ", "".join(after))):
        words = re.findall(r"[^\W\d_]+", _HUMP.sub(" ", part).casefold())
        if units := [_UNIT_WORDS[word] for word in words if word in _UNIT_WORDS]:
            return units[-1]
    return ""


def clock_fields(name: str) -> tuple[list[str], str]:
    """The units of "Time (hr:min)" or "Time_mm_ss", and the mark between them. Nothing if it has no such fields."""
    for match in _FIELDS.finditer(name[:_LONGEST].casefold()):
        fields = [_FIELD_WORDS[word] for word in re.findall(_FIELD, match[0])]
        if " ".join(fields) in "days hours minutes seconds milliseconds":
            return fields, match[1].strip() or " "
    return [], ""


def stem(name: str) -> str:
    """What Dens1 and Dens2 have in common."""
    return re.sub(r"[\s\d#]+$", "", plain(name))


def listed(names: Iterable[object], most: int = 8) -> str:
    names = list(names)
    shown = ", ".join(repr(str(name)[:60]) for name in names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def lines_listed(lines: Iterable[int], most: int = 5) -> str:
    numbers = list(dict.fromkeys(lines))
    shown = ", ".join(map(str, numbers[:most]))
    if len(numbers) > most:
        return f"lines {shown} and {len(numbers) - most} more"
    return f"lines {shown}" if len(numbers) > 1 else f"line {shown}"
