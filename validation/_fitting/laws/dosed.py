"""The go-or-grow model under a drug, which acts on division, on death or on the switch.

At the dose c, the drug has the share 1/(1 + (half_dose/c)^hill) of its full effect.
"""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

import lgca
from lgca._support.checks import Floats

from ..data import GROWTH, GrowthCurves, TimeSeries
from ..parameters import Parameter, Values
from .go_or_grow import GoOrGrow
from .law import PER_TIME, DerivedQuantity

FULL_EFFECTS = {"division": "division_block", "death": "added_death", "switch": "theta_shift"}
_TREATED = {
    "division": ("r_b", "r_b*(1 - {effect}{share})"),
    "death": ("r_d", "r_d + {effect}{share}"),
    "switch": ("theta", "theta + {effect}{share}"),
}
_SHARE = "/(1 + ({half_dose:.6g}/{dose})^{hill:.6g})"
_RESPONDING = {  # a response that leaves its range is an error, where a treatment is held at the end
    "division": "{}",
    "death": "min({}, 1)",
    "switch": "min(max({}, 0), 1)",
}
_SHARE_AT_A_LEVEL = "*(1 - 1/(1 + ({substance}/{half_dose:.6g})^{hill:.6g}))"  # as above, and defined at 0
_DOSE = re.compile(r"/\(1 \+ \([\d.e+-]+/([\d.e+-]+)\)\^[\d.]+\)\)?$")
_FAMILIES_PER_DOSE = 32


class Dosed(GoOrGrow):
    """`doses` has an entry for each well, and `acts_on` some of the keys of FULL_EFFECTS."""

    kinds = (GROWTH,)

    def __init__(self, template: lgca.Model, doses: Sequence[float], acts_on: Sequence[str]) -> None:
        super().__init__(template)
        self.doses = np.asarray(doses, float)
        self.acts_on = tuple(acts_on)
        self._families = lru_cache(_FAMILIES_PER_DOSE * len(set(doses)))(self._new_family)
        vars(self).update(formula=f"{GoOrGrow.formula}; the drug acts on {' and '.join(acts_on)}")

    def parameters(self, data: TimeSeries, fixed: Values) -> list[Parameter]:
        lowest, highest = self.doses[self.doses > 0].min(), self.doses.max()
        slow = 1 / data.scales.last
        full_effects = {
            "division": Parameter(
                "division_block", "the share of divisions that a high dose stops", (0.3, 1), (0, 1), 1.0, (0, 1)
            ),
            "death": Parameter(
                "added_death",
                "the rate of death that a high dose adds",
                usual=(slow / 2, 5 * slow),
                bounds=(1e-3 * slow, 1e3 * slow),
                dimension=PER_TIME,
            ),
            "switch": Parameter("theta_shift", "what a high dose adds to θ", (-0.5, 0.5), (-1, 1), 1.0, (-1, 1)),
        }
        half_dose = Parameter(
            "half_dose", "the dose of half the full effect", (lowest, highest), (lowest / 100, 100 * highest)
        )
        hill = Parameter("hill", "how steeply the effect rises with the dose", (0.7, 2), (0.1, 10))
        return [*super().parameters(data, fixed), *(full_effects[each] for each in self.acts_on), half_dose, hill]

    def under(self, p: Values, dose: float) -> Values:
        """The parameters of the plain law, at this dose."""
        if dose == 0:
            return p
        share = 1 / (1 + (p["half_dose"] / dose) ** p["hill"])
        changed = dict(p)
        if "division" in self.acts_on:
            changed["cycle_time"] = p["cycle_time"] / max(1 - share * p["division_block"], 1e-9)
        if "death" in self.acts_on:
            changed["lifetime"] = 1 / (1 / p["lifetime"] + share * p["added_death"])
        if "switch" in self.acts_on:
            changed["theta"] = min(max(p["theta"] + share * p["theta_shift"], 0.0), 1.0)
        return changed

    def _densities(self, p: Values, log_starts: Floats, well: Any, steps: Floats, fineness: int) -> Floats:
        densities = np.empty(len(well))
        for dose in np.unique(self.doses):
            has_it = self.doses == dose
            rows = has_it[well]
            place_among_them = np.cumsum(has_it) - 1
            family = self._family(self.under(p, dose), fineness)
            densities[rows] = family.densities(log_starts[has_it], place_among_them[well[rows]], steps[rows])
        return densities

    def _node_weights(self, p: Values, log_starts: Floats) -> Floats:
        weights = [
            self._family(self.under(p, dose)).node_weights(log_starts[self.doses == dose]) for dose in set(self.doses)
        ]
        return np.concatenate(weights)

    def derived(self, data: GrowthCurves) -> dict[str, DerivedQuantity]:  # type: ignore[override]
        rate = super().derived(data)["growth_rate"]
        return {"growth_rate": rate._replace(meaning=f"{rate.meaning}, without the drug")}

    def treatment(self, p: Values, dose: float) -> dict[str, str]:
        """The arguments of `Protocol.treat`. The dose stands in each formula, so that `redrawn` can read it."""
        share = _SHARE.format(half_dose=p["half_dose"], dose=dose, hill=p["hill"])
        return dict(self._change(p, each, share) for each in self.acts_on)

    def responses(self, p: Values, substance: str) -> dict[str, str]:
        """The responses of an `Environment`, in which the level of a substance is the dose."""
        share = _SHARE_AT_A_LEVEL.format(half_dose=p["half_dose"], substance=substance, hill=p["hill"])
        changes = {each: self._change(p, each, share) for each in self.acts_on}
        return {name: _RESPONDING[each].format(formula) for each, (name, formula) in changes.items()}

    def _change(self, p: Values, acts_on: str, share: str) -> tuple[str, str]:
        """The parameter, and its formula for a share of the full effect."""
        name, formula = _TREATED[acts_on]
        effect = p[FULL_EFFECTS[acts_on]] * (p["time_step"] if acts_on == "death" else 1)
        return name, formula.format(effect=f"{effect:.6g}", share=share)

    def redrawn_response(self, name: str, formula: Any, substance: str, best: Values, drawn: Values) -> Any:
        """`formula`, with drawn parameters in any part of it that is the fitted response to this substance."""
        fitted = self.responses(best, substance).get(name)
        if fitted is None or not isinstance(formula, str):
            return formula
        return formula.replace(fitted, self.responses(drawn, substance)[name])

    def redrawn(self, name: str, formula: Any, best: Values, drawn: Values) -> Any:
        """If `formula` is the fitted effect of some dose, the same with drawn parameters; or else itself."""
        dose = dose_in(formula)
        if dose is None or self.treatment(best, dose).get(name) != formula:
            return formula
        return self.treatment(drawn, dose)[name]

    def attrs(self) -> dict[str, Any]:
        return {**super().attrs(), "doses": json.dumps(self.doses.tolist()), "acts_on": json.dumps(self.acts_on)}


def dose_in(formula: Any) -> float | None:
    """That of a formula from `Dosed.treatment`; None for any other value of a treatment."""
    found = _DOSE.search(formula) if isinstance(formula, str) else None
    return float(found[1]) if found else None
