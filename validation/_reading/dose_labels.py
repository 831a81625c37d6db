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
# In their own letter case, since mm and µm are lengths.
CONCENTRATION = re.compile(r"(?<![A-Za-z])([pnuµμm]M|[pnuµμm]?g ?/ ?(m[lL]|kg)|Gy)(?![A-Za-z])")
_AMOUNT = rf"\.?\d[\d.,]*(?: 000)*(?:e[-+]?\d+)? ?{DOSE_UNIT}(?<!%)"
_DOSE_ALONE = re.compile(rf"(?:(?<![^\s_(])|(?<=[a-df-z]-)|(?<=[a-z]e-)){_AMOUNT}(?![^\s_),])", re.IGNORECASE)
_DOSE_ANYWHERE = re.compile(rf"(?<![^\W_]){_AMOUNT}(?![^\W_])", re.IGNORECASE)
# A second drug, or a factor as in "2 x 5 mg/kg".
_MORE_THAN_A_NAME = re.compile(r"\w\)? ?[+&/] ?\w|\b(and|plus|with|then)\b|\b\d+ ?[x×](?!\w)|(?<!\w)[x×] ?\d+\b")
_REPEAT = re.compile(r"[ _,(-]+(rep(licate)? ?|#)\d+\)?$", re.IGNORECASE)
# What tells the curves of one arm apart: a number or a well after its name, or a well before a colon.
_MEMBER = re.compile(r"([ _,.-]+([A-P]?\d\d?|[a-hA-H])| ?\([A-P]?\d\d?\))$|^[A-P]\d\d?: ?")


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


def arm_of(curve: str) -> str:
    """The curves "taxol 10 nM 2", "taxol 10 nM (B3)" and "DMSO_1" without what numbers them."""
    arm = _MEMBER.sub("", _REPEAT.sub("", curve))
    is_whole = VEHICLE.fullmatch(arm) or re.search(rf"{_AMOUNT}$", arm, re.IGNORECASE)
    # After "10 nM PD 98", the number may be a part of the drug's name.
    return arm if is_whole or curve.endswith(")") else curve


def are_variants(drugs: Iterable[str]) -> bool:
    """Whether some share a word, as "taxol 1" and "A2 taxol" do, whose other parts may only number the curves."""
    names = {drug for drug in drugs if not VEHICLE.fullmatch(drug)}
    words = [word for name in names for word in set(re.findall(r"[^\W\d_]{2,}", name.casefold()))]
    return len(set(words)) < len(words)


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
