"""Units of time, length and dose, as people spell them."""

from __future__ import annotations

import re
from typing import NamedTuple

HOURS = {"seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1.0, "days": 24.0, "weeks": 168.0}
_SPELLINGS = {
    "seconds": "s sec secs second seconds sek sekunden",
    "minutes": "min mins minute minutes minuten minutos",
    "hours": "h hr hrs hour hours std stunde stunden heure heures hora horas",
    "days": "d day days tag tage tagen jour jours dia dias día días",
    "weeks": "wk wks week weeks woche wochen",
}
TIME_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
# Days or hours post infection or treatment, and days in vitro. As titles they have other meanings too.
SINCE_EVENT = {"dpi": "days", "dpt": "days", "div": "days", "hpi": "hours", "hpt": "hours"}

_MICROMETRES = {
    r"nm|nanomet(er|re)s?": 1e-3,
    r"[uμ]m|microns?|micromet(er|re)s?": 1.0,
    r"mm|millimet(er|re)s?": 1e3,
    r"cm|centimet(er|re)s?": 1e4,
    r"m|met(er|re)s?": 1e6,
}
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0}
DOSE_UNIT = r"(?:[pnuµμm]?g ?/ ?(?:[uµμm]?l|kg)|[pnuµμm]?mol ?/ ?l|[pnuµμm]?m|i?u ?/ ?ml|gy|%)"


class DoseUnit(NamedTuple):
    """Doses of one `quantity` can be converted into each other, by the ratio of their `size`."""

    quantity: str
    size: float


def hours_in(time_unit: str) -> float | None:
    """The hours in one such unit, or None if it is not known."""
    word = str(time_unit).strip().casefold()
    return HOURS.get(TIME_UNITS.get(word, ""))


def micrometres_in(x_unit: str) -> float | None:
    """The micrometres in one such unit, or None if it is not known."""
    word = str(x_unit).strip().casefold()  # which also makes the micro sign a Greek mu
    for spellings, size in _MICROMETRES.items():
        if re.fullmatch(spellings, word):
            return size
    return None


def dose_unit(spelling: str) -> DoseUnit:
    """A unit that is not known is a quantity of its own."""
    word = spelling.casefold().replace(" ", "")
    if match := re.fullmatch(r"([pnuμm]?)(m|mol/l)", word):
        return DoseUnit("molar", _PREFIXES[match[1]])
    if match := re.fullmatch(r"([pnuμm]?)g/([uμm]?)l", word):
        return DoseUnit("mass in a volume", _PREFIXES[match[1]] / _PREFIXES[match[2]])
    if match := re.fullmatch(r"([pnuμm]?)g/kg", word):
        return DoseUnit("mass for body weight", _PREFIXES[match[1]])
    return DoseUnit(word, 1.0)
