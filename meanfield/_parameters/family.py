"""A theory as a function of its parameters: what every bifurcation query works on."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from lgca._model import RANGES, Model, model_attrs
from lgca._support import checks as check
from lgca._support.work import Job, thread_count

from .._closures import Derived, pde_closures
from .._core import IllPosedError, Theory, custom, refuse_clones, refuse_system, theory_attrs

_USUAL = {**RANGES, "kappa": (-50.0, 50.0)}


class TheoryFamily:
    """A model with a closure, or a theory."""

    def __init__(self, model: Any, closure: Any) -> None:
        refuse_clones(model)
        refuse_system("model", model)
        self.custom: Theory | None = None
        self.undefined: list[dict[str, float]] = []
        if isinstance(model, Theory):
            if closure not in (None, model.closure):
                raise ValueError(f"closure={check.show(closure)} is at odds with the theory's own, {model.closure!r}")
            if model.model is None:
                self.custom = model
            model, closure = model.model, model.closure
        if self.custom:
            self.ranges = dict.fromkeys(self.custom.parameters, (-math.inf, math.inf))
        else:
            self.model = check.instance("model", model, Model, "an lgca.Model or a theory")
            self.ranges = RANGES
            closure = check.choice("closure", closure, pde_closures())
        self.closure = closure

    @classmethod
    def from_attrs(cls, attrs: Mapping[Any, Any]) -> TheoryFamily:
        if "custom" in attrs:
            return cls(custom(**json.loads(attrs["custom"])), None)
        return cls(Model.from_attrs(attrs), attrs.get("closure"))

    def attributes(self) -> dict[str, Any]:
        return theory_attrs(self.custom) if self.custom else {**model_attrs(self.model), "closure": self.closure}

    def at(self, /, **values: float) -> Theory | None:
        """The theory at these values; None where the node closure is not defined."""
        if self.custom:
            return self.custom.replace(**values)
        try:
            return Derived(self.model.replace(**values), self.closure)
        except IllPosedError:
            self.undefined.append(values)
            return None

    def along(self, name: str, values: Sequence[float]) -> dict[float, Theory | None]:
        """The theory at each of many values of one parameter, on all cores where that pays."""
        threaded = not self.custom and pde_closures()[self.closure].gains_from_threads(self.model)
        with Job(f"scan of {name}", len(values)) as job:
            theories = job.map(lambda value: self.at(**{name: value}), values, thread_count(None) if threaded else 1)
        return dict(zip(values, theories, strict=True))

    def name(self, parameter: Any, taken: Collection[str] = ()) -> str:
        """A parameter's name, checked. The result that it will label uses those in `taken` for itself."""
        if not self.ranges:
            raise ValueError("the theory has no parameters to vary; name some, as in custom('r*rho*(1 - rho)', r=1)")
        greek = {"κ": "kappa", "θ": "theta"}
        name = check.choice("parameter", greek.get(str(parameter), parameter), self.ranges)
        if name in taken:
            raise ValueError(f"the parameter {name!r} has the name of a part of the result; rename it, as to {name}0")
        return name

    def has_usual_interval(self, name: str) -> bool:
        return not self.custom

    def interval(self, name: str, interval: Any) -> tuple[float, float]:
        """An interval of a parameter, checked. For a model the default is all of it, and |κ| ≤ 50."""
        if interval is None and self.has_usual_interval(name):
            return _USUAL[name]
        if interval is not None:
            ends = check.reals(f"the interval of {name}", interval, *self.ranges[name])
            if ends.shape == (2,) and ends[0] < ends[1]:
                return float(ends[0]), float(ends[1])
        raise ValueError(f"interval must be a pair (low, high) with low < high, not {check.show(interval)}")

    def warn_of_gaps(self) -> None:
        """Say where the closure turned out not to be defined."""
        if not self.undefined:
            return
        spans = []
        for name in self.undefined[0]:
            values = [point[name] for point in self.undefined]
            spans.append(f"{name} from {min(values):.4g} to {max(values):.4g}")
        where = " and ".join(spans)
        check.warn(f"the node closure is not defined at some {where}, which are left out; use iterate there")
