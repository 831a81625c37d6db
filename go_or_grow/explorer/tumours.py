"""The ready cases, and the calls that make the tumour which the sliders describe."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import lgca

from .script import Call, File, Name, Script, call

CLONES = ("sensitive", "resistant")
COLONY, LAYER = "A colony", "An even layer"


class Dial(NamedTuple):
    """The slider that only one case has."""

    label: str
    low: float
    high: float
    step: float
    value: float


class Case:
    """One kind of cell, with no surroundings. The other cases add to this one."""

    title = "The Allee effect"
    story = "Lone cells wander and do not divide. So a colony of radius 20 grows, and one of radius 7 dies out."
    model = lgca.Model(kappa=4.4, theta=0.75)
    radius, steps, pace = 20, 2000, 4  # the pace is in steps a frame
    follow_up = 1500  # steps of a trial
    dial: Dial | None = None
    scope = ""  # which cells the switch, F, D and the predictions are for
    treatment = ""  # what is special about treating it
    drug_options: dict[str, Any] = {}  # noqa: RUF012
    radiation_options: dict[str, Any] = {}  # noqa: RUF012

    def script(self, script: Script, start: Call, dial: float) -> Script:
        """Add `start` and whatever else it needs to a script that has `model`."""
        return script.let(start=start)

    @property
    def cells(self) -> Name:
        """The variable that is simulated."""
        return Name("model")

    @property
    def surroundings(self) -> dict[str, Name]:
        """Further arguments of the simulation."""
        return {}


class TwoClones(Case):
    title = "Two clones"
    story = "Half the cells resist drugs, but divide more slowly. The two clones compete for room."
    model = lgca.Model(kappa=4.4, theta=0.45)
    radius, steps, pace = 6, 400, 1
    follow_up = 200
    dial = Dial("Resistant cells are slower by (%)", 0, 90, 1, 5)
    scope = "for the sensitive clone alone"
    treatment = "Drugs act only on the sensitive clone; surgery and radiation on both."
    drug_options = {"clones": [CLONES[0]]}  # noqa: RUF012

    def script(self, script: Script, start: Call, dial: float) -> Script:
        r_b = script.run()["model"].r_b
        traits = dict(zip(CLONES, ({}, {"r_b": round(r_b * (1 - dial / 100), 10)}), strict=True))
        shares = dict.fromkeys(CLONES, 1 / len(CLONES))
        clones = call("lgca.Clones", Name("model"), traits)
        return script.let(clones=clones, start=call("lgca.initial.mixed", start, shares))

    @property
    def cells(self) -> Name:
        return Name("clones")


class StarvedCore(Case):
    title = "A starved core"
    story = "Oxygen comes from the medium, and the cells use it up. Without it they stop dividing, and die sooner."
    model = lgca.Model(kappa=4.4, theta=0.35)
    radius, steps, pace = 12, 300, 1
    follow_up = 150
    dial = Dial("Use of oxygen", 0, 1000, 10, 500)
    scope = "for cells with plenty of oxygen"
    treatment = "Starved cells resist radiation; the medium has 100 mmHg of oxygen."
    radiation_options = {"pressure": "100*oxygen"}  # noqa: RUF012

    def script(self, script: Script, start: Call, dial: float) -> Script:
        uptake = f"{dial:g}*rho*oxygen/(0.02 + oxygen)"
        oxygen = call("lgca.Substance", "oxygen", diffusion=18000, uptake=uptake, supply="medium")
        responses = {"r_b": "r_b*oxygen/(0.1 + oxygen)", "r_d": "r_d + 0.03*0.02/(0.02 + oxygen)"}
        return script.let(start=start, oxygen=oxygen, world=call("lgca.Environment", [Name("oxygen")], **responses))

    @property
    def surroundings(self) -> dict[str, Name]:
        return {"environment": Name("world")}


CASES = {case.title: case for case in (Case(), TwoClones(), StarvedCore())}


class Fitted(NamedTuple):
    """A fit of go-or-grow that was carried over from the view Fit."""

    file: Path
    source: str  # the name of its data, and which wells
    model: lgca.Model
    time_step: float  # hours
    doubts: list[str]


@dataclass(frozen=True)
class Tumour:
    """All that the sliders say."""

    case: Case = field(default_factory=Case)
    model: lgca.Model = Case.model
    dial: float = 0
    start: str = COLONY
    radius: int = Case.radius
    density: float = 0.3
    size: int = 100
    steps: int = Case.steps
    seed: int = 1
    fitted: Fitted | None = None  # only while the model is still that of the fit

    def script(self) -> Script:
        """It defines `model` and `start`, and what the case adds."""
        model = self.model
        if self.fitted:
            fit = call("validation.Fit", call("validation.load", File(self.fitted.file)))
            script = Script().let(fit=fit, model=Name("fit.model"))
        else:
            rates = {"kappa": model.kappa, "theta": model.theta, "r_b": model.r_b, "r_d": model.r_d}
            script = Script().let(model=call("lgca.Model", **rates))
        shape = (self.size, self.size)
        if self.start == COLONY:
            start = call("lgca.initial.disc", shape, radius=self.radius, moving=model.b, resting=model.a)
        else:
            start = call("lgca.initial.uniform", shape, density=self.density)
        return self.case.script(script, start, self.dial)

    def simulation(self, steps: int, origin: str = "start") -> Call:
        """A run that is continued equals an unbroken one, so the page may show it piece by piece."""
        return call("lgca.simulate", self.case.cells, Name(origin), steps, seed=self.seed, **self.case.surroundings)

    def theory(self, steps: int, origin: str = "start") -> Call:
        return call("meanfield.iterate", self.case.cells, Name(origin), steps, **self.case.surroundings)

    def run_script(self, steps: int) -> Script:
        """All that the view Tumour shows, after so many steps."""
        return self.script().let(
            runs=self.simulation(steps),
            expected=self.theory(steps),
            theory=call("meanfield.derive", Name("model"), "node"),
            prediction=call("meanfield.predict", Name("model")),
        )

    @property
    def title(self) -> str:
        return f"Fitted to {self.fitted.source}" if self.fitted else self.case.title

    def described(self) -> str:
        model = self.model
        rates = f"κ = {model.kappa:.3g}, θ = {model.theta:.3g}, division {model.r_b:.3g}, death {model.r_d:.3g}"
        start = f"a colony of radius {self.radius}" if self.start == COLONY else f"a layer of density {self.density:g}"
        dial = f" {self.case.dial.label}: {self.dial:g}." if self.case.dial else ""
        return f"{rates}; {start} on {self.size} × {self.size} nodes.{dial}"
