"""What else differs between the arms, and would pass for their effect."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..doses.conditions import is_batch
from ..groups import label

_UNBALANCED = 0.5  # the share of an arm's wells that would have to move, for it to be spread as the reference is


def confounders(parts: dict[str, pd.DataFrame], reference: str, by: Any) -> list[str]:
    """A warning for each column of plates, experiments or lines over which some arm is spread unlike the reference."""
    chosen = [str(name).casefold() for name in ([by] if isinstance(by, str) else by)]
    columns = [name for name in parts[reference] if is_batch(name) or name == "line"]
    columns = [name for name in columns if str(name).casefold() not in chosen]
    found = []
    for column in columns:
        if not all(_is_label(part, column) for part in parts.values()):
            continue
        shares = {arm: _shares(part, column) for arm, part in parts.items()}
        if all(len(own) == 1 and own.index[0].casefold() in arm.casefold() for arm, own in shares.items()):
            continue  # the arms are named after it
        gaps = {arm: own.sub(shares[reference], fill_value=0).abs().sum() / 2 for arm, own in shares.items()}
        if unlike := [arm for arm, gap in gaps.items() if gap >= _UNBALANCED]:
            found.append(
                f"the arms {unlike[0]!r} and {reference!r} also differ in {column!r}, whose effect would pass for "
                "theirs; where arms share one, choose it with where="
            )
    return found


def _is_label(part: pd.DataFrame, column: str) -> bool:
    """A column "day" may also be the time."""
    return "replicate" in part and bool(part.groupby("replicate", observed=True)[column].nunique().max() <= 1)


def _shares(part: pd.DataFrame, column: str) -> pd.Series:
    return pd.Series([label(entry) for entry in part.drop_duplicates("replicate")[column]]).value_counts(normalize=True)
