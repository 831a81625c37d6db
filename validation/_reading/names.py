"""What the name of a column says about it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from .values import TIME_UNITS

_ROLES = {
    "time": r"(elapsed|relative|incubation)( time)?|time ?(elapsed|point|stamp)?s?"
    r"|t|zeit|temps|tiempo|date( ?time)?|datum",
    "x": r"x|position|pos|distance|location|x position|position x",
    "replicate": r"(replicate|rep|well|mouse|animal|sample|subject|tumou?r|colony|curve)s? ?(id|no|name|number)?|id",
    "cells": r"cells|(cell|cells) (dose|number|per well|seeded|plated)|(number|no|n) (of )?cells|dose|seeded",
    "tested": r"(wells |n |number )?tested|wells|total|n|total wells",
    "positive": r"(wells |n |number )?(positives?|responses?|responding)|positive wells|pos",
    "value": r"(cell |tumou?r )?(values?|confluen(ce|cy)|counts?|cells|number"
    r"|density|od ?\d*|volume|vol|size|cover|area|n|y)",
    "temperature": r"t ?[°º\ufffd].*|temp(erature|eratur)?\b.*",
    "summary": r".*\b(mean|avg|average|median|sd|std|stdev|sem|se|cv|err|error)\b.*|(avg|mean).*",
    "index": r"|index|unnamed.*|row|cycle( nr)?|#|no|nr|frame|step|column",
}
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


def plain(name: str) -> str:
    """In lower case, without its unit and its punctuation."""
    name = _BRACKETS.sub(" ", unicodedata.normalize("NFC", name).casefold())
    words = re.sub(r"[\s_./,:%-]+", " ", name).split()
    if len(words) > 1 and words[-1] in (*TIME_UNITS, "um", "μm", "mm"):
        words = words[:-2] if words[-2] == "in" else words[:-1]
    return " ".join(words)


def is_a(role: str, name: str) -> bool:
    if role == "time" and plain(name) in TIME_UNITS and (len(plain(name)) > 1 or plain(name) == "h"):
        return plain(name) != "std"
    return bool(re.fullmatch(_ROLES[role], name.casefold() if role == "summary" and "(" in name else plain(name)))


def unit(name: str) -> str:
    """What stands in brackets, or a per cent sign."""
    return match[1].strip() if (match := _BRACKETS.search(name)) else "%" if "%" in name else ""


def time_unit(name: str) -> str:
    words = re.findall(r"[^\W\d_]+", name.casefold())
    return next((TIME_UNITS[word] for word in reversed(words) if word in TIME_UNITS), "")


def stem(name: str) -> str:
    """What Dens1 and Dens2 have in common."""
    return re.sub(r"[\s\d]+$", "", plain(name))


def listed(names: Iterable[object], most: int = 8) -> str:
    names = list(names)
    return ", ".join(repr(str(name)) for name in names[:most]) + (
        f" and {len(names) - most} more" if len(names) > most else ""
    )
