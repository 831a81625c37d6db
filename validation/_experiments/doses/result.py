"""What `dose_response` returns."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from lgca._support import checks as check
from lgca._support.files import writable
from lgca._support.types import PathLike

from ..._fitting import Fit, responses_of, treatment_of
from ..._reading import hours_in
from ..analysis import Analysis, ShownTable, with_quick_lookup
from ..groups import folder_name

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from .mechanism import Mechanism
    from .metrics import DoseCurve

_WELL_COLUMNS = ["dose", "initial", "final", "GR", "viability", "DIP"]
_MOST_COURSES = 6  # curves whose wells are drawn too


class DoseResponse(Analysis):
    """The curves of one experiment."""

    kind = "dose response"
    title = "Dose and response"

    def __init__(
        self, source: pd.DataFrame, curves: list[DoseCurve], mechanisms: list[Mechanism], warnings: list[str], seed: int
    ) -> None:
        import pandas as pd

        from .sentences import doubts

        self._curves = curves
        self._mechanisms = mechanisms
        metrics = [pd.DataFrame(list(curve.metrics.values()), list(curve.metrics)) for curve in curves]
        self.table = self._stacked([table.rename_axis("metric") for table in metrics])
        self.doses = self._stacked([curve.doses for curve in curves])
        wells = [curve.wells.set_index("replicate") for curve in curves]
        self.wells = self._stacked([table[[name for name in _WELL_COLUMNS if name in table]] for table in wells])
        super().__init__(source, seed, [*warnings, *doubts(curves)], fits=json.dumps(list(self._fits())))

    @property
    def mechanism(self) -> pd.DataFrame:
        """For each curve its `verdict` and a `note`, and how far each idea is behind the best in AIC."""
        import pandas as pd

        rows = [{"verdict": each.verdict, "note": each.note, **each.excess} for each in self._known_mechanisms()]
        return pd.DataFrame(rows, pd.Index([curve.name or "drug" for curve in self._curves], name="curve"))

    def fit(self, curve: str | None = None) -> Fit:
        """The automaton as fitted to all doses of a curve, for `outcome` and `trial`. Its `model` is untreated."""
        names = [each.name or "drug" for each in self._curves]
        if curve is None and len(names) > 1:
            raise ValueError(f"curve must be one of {', '.join(map(repr, names))}, since there are several")
        mechanism = self._known_mechanisms()[names.index(check.choice("curve", curve or names[0], names))]
        if mechanism.fit is None:
            raise ValueError(f"there is no fit for {curve or 'this drug'}, since {mechanism.note}")
        return mechanism.fit

    def treatment(self, dose: float, curve: str | None = None) -> dict[str, str]:
        """What a dose does, as the arguments of `Protocol.treat`: `plan.treat(0, 48, **drug.treatment(1.0))`."""
        return treatment_of(self.fit(curve), dose)

    def responses(self, substance: str = "drug", curve: str | None = None) -> dict[str, str]:
        """What it does where it diffuses: `lgca.Environment([Substance("drug", …)], **drug.responses("drug"))`.

        The level of that substance is in the unit of the plate's doses, and a step is that of the fit.
        """
        return responses_of(self.fit(curve), substance)

    def _fits(self) -> dict[str, Fit]:
        """By the folder of each."""
        pairs = enumerate(zip(self._curves, self._mechanisms, strict=False), 1)
        return {
            f"fits/{folder_name(number, curve.name or 'drug')}": each.fit for number, (curve, each) in pairs if each.fit
        }

    def _known_mechanisms(self) -> list[Mechanism]:
        if not self._mechanisms:
            raise ValueError("this needs the automaton; call dose_response with law='go-or-grow'")
        return self._mechanisms

    def save(self, folder: PathLike) -> None:
        """Write report.html, data.nc, table.csv, doses.csv and wells.csv; and fits of the automaton under "fits"."""
        place = writable("folder", folder, folder=True)
        for name, fit in self._fits().items():
            fit.save(place / name)
        super().save(place)

    def _stacked(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """With what tells the curves apart as the first levels of the index."""
        import pandas as pd

        keys = [curve.assay.experiment.key for curve in self._curves]
        if not keys[0]:
            return tables[0]
        table = pd.concat(tables, keys=[tuple(key.values()) for key in keys], names=list(keys[0]))
        return with_quick_lookup(table)

    def answers(self) -> list[str]:
        from .sentences import answers

        found = answers(self._curves, self.attrs["dose_unit"])
        if not math.isnan(start := min(curve.assay.start for curve in self._curves)):
            end = f"{max(curve.assay.end for curve in self._curves):.4g} {self.attrs['time_unit']}".strip()
            found.append(
                f"The assay runs from time {start:.4g} to {end}, and the drug is taken to be there throughout."
            )
        if self._mechanisms:
            from .mechanism import sentence

            found += [sentence(each, curve.name) for each, curve in zip(self._mechanisms, self._curves, strict=True)]
        return found

    def _panels(self) -> dict[str, Callable[[Axes], None]]:
        from . import plots

        panels: dict[str, Callable[[Axes], None]] = {}
        for curve in self._curves:
            panels[curve.name or "response"] = partial(plots.response, curve, self.attrs)
            if "DIP" in curve.wells and len(self._curves) <= _MOST_COURSES:
                panels[f"{curve.name} wells".strip()] = partial(plots.courses, curve, self.attrs)
        return panels

    def _unit(self, metric: str) -> str:
        from .sentences import DOSE_METRICS

        if metric in ("DIP0", "DIPmax"):
            return "doublings per hour" if hours_in(self.attrs["time_unit"]) else "doublings per unit of time"
        return str(self.attrs["dose_unit"]) if metric in DOSE_METRICS else ""

    def _shown_tables(self) -> list[ShownTable]:
        from .sentences import MEANINGS

        metrics = list(dict.fromkeys(name for curve in self._curves for name in curve.metrics))
        caption = "Each figure has its 95% interval. No limit is given beyond the doses that were tried."
        if len(self._curves) <= 3:
            headings = ["", *(curve.name or "estimate" for curve in self._curves), "unit", "meaning"]
            rows = [
                [name, *(_shown(curve, name) for curve in self._curves), self._unit(name), MEANINGS[name]]
                for name in metrics
            ]
            return [ShownTable(headings, rows, caption)]
        main = [name for name in ("GR50", "GRmax", "GEC50", "GR_AOC", "IC50", "DIPmax") if name in metrics]
        headings = ["curve", *(f"{name} ({self._unit(name)})".removesuffix(" ()") for name in main)]
        rows = [[curve.name, *(_shown(curve, name) for name in main)] for curve in self._curves]
        glosses = " ".join(f"{name} is {MEANINGS[name]}." for name in main if name != "DIPmax")
        return [ShownTable(headings, rows, f"{caption} {glosses} The table's file has more.")]

    def _tables(self) -> dict[str, pd.DataFrame]:
        table = self.table.reset_index()
        table["unit"] = table["metric"].map(self._unit)
        tables = {"table": table, "doses": self.doses.reset_index(), "wells": self.wells.reset_index()}
        if self._mechanisms:
            tables["mechanism"] = self.mechanism.reset_index()
        return tables


def _shown(curve: DoseCurve, name: str) -> str:
    from ..._fitting.sentences import interval

    metric: Any = curve.metrics.get(name)
    if metric is None:
        return ""
    has_limit = math.isfinite(metric.low) or math.isfinite(metric.high)
    details = [interval(metric.low, metric.high, 3) if has_limit else "", metric.note]
    value = f"{metric.estimate:.3g}" if math.isfinite(metric.estimate) else "none"
    return f"{value} ({'; '.join(filter(None, details))})".removesuffix(" ()")
