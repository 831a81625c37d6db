"""Labels such as "taxol 10 nM", which are read whole or not at all."""

from __future__ import annotations

import re
from collections.abc import Iterable

from .units import DOSE_UNIT

VEHICLE = re.compile(
    r"([\d.,]+ ?% ?)?(dmso|vehicle|veh|control|ctrl|untreated|no drug|none|pbs|saline|water|h2o|medi(um|a)|mock)"
    r"([ _-](control|ctrl|only))?( ?\(?[\d.,]+ ?%\)?)?",
    re.IGNORECASE,
)
BLANK_WELL = re.compile(r"(blank|blk|empty|background|bkg|no cells|cell.free)(?![a-z]).*", re.IGNORECASE)
_AMOUNT = rf"\.?\d[\d.,]*(?: 000)*(?:e[-+]?\d+)? ?{DOSE_UNIT}(?<!%)"
_DOSE_ALONE = re.compile(rf"(?:(?<![^\s_(])|(?<=[a-df-z]-)|(?<=[a-z]e-)){_AMOUNT}(?![^\s_),])", re.IGNORECASE)
_DOSE_ANYWHERE = re.compile(rf"(?<![^\W_]){_AMOUNT}(?![^\W_])", re.IGNORECASE)
# A second drug, or a factor as in "2 x 5 mg/kg".
_MORE_THAN_A_NAME = re.compile(r"\w\)? ?[+&/] ?\w|\b(and|plus|with|then)\b|\b\d+ ?[x×](?!\w)|(?<!\w)[x×] ?\d+\b")
_REPEAT = re.compile(r"[ _,(-]+(rep(licate)? ?|#)\d+\)?$", re.IGNORECASE)


class UnreadLabel(Exception):
    """A label, among some that state doses, that is not one drug at one dose."""


def drugs_and_doses(labels: Iterable[object]) -> dict[object, tuple[str, str]]:
    """Empty if no label states a dose. A blank well has neither."""
    texts = {label: _REPEAT.sub("", str(label)) for label in labels if not BLANK_WELL.fullmatch(str(label))}
    if not any(map(_DOSE_ANYWHERE.search, texts.values())):
        return {}
    parts = {label: _drug_and_dose(text) for label, text in texts.items()}
    drugs = {drug for drug, _ in parts.values()}
    for label, (drug, dose) in parts.items():
        # Beside "taxol", the 2 of "taxol 2 500 nM" or "taxol_2_5uM" belongs to the dose.
        split = re.fullmatch(r"(.+)([ _])(\d+)", drug)
        if split and (split[3] == "0" or (split[1] in drugs and (split[2] == "_" or re.match(r"\d{3}\D", dose)))):
            raise UnreadLabel(label)
    return parts


def _drug_and_dose(label: str) -> tuple[str, str]:
    if VEHICLE.fullmatch(label):
        return label, "0"
    amount = _DOSE_ALONE.search(label)
    if not amount:
        raise UnreadLabel(label)
    rest = " ".join(label.replace(amount[0], " ", 1).split())
    if _DOSE_ANYWHERE.search(rest) or _MORE_THAN_A_NAME.search(rest):
        raise UnreadLabel(label)
    return rest.strip(",;:_()- "), amount[0].replace(" 000", "000")
