"""The controls that describe the tumour."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh.models import PrintfTickFormatter

import lgca

from .markup import render
from .tumours import CASES, COLONY, LAYER, Fitted, Tumour
from .widgets import WIDE, Message, heading, text

# Each with its label, its ends and its step.
_RATES = {
    "kappa": ("κ, response to crowding", -10, 10, 0.1),
    "theta": ("θ, density at which half rest", 0, 1, 0.01),
    "r_b": ("Chance to divide, a step", 0.01, 0.5, 0.01),
    "r_d": ("Chance to die, a step", 0.001, 0.1, 0.001),
}
_SWITCH = "Only resting cells divide. With κ above 0 crowded cells rest; below 0 they move."
_SIZES = {f"{size}×{size}": size for size in (60, 100, 150, 200)}
_STEPS = [100, 300, 400, 1000, 2000, 5000]
_PLACE: dict[str, Any] = {"margin": (3, 10), **WIDE}


def slider(label: str, start: float, end: float, step: float, value: float | None = None) -> pn.widgets.FloatSlider:
    return pn.widgets.FloatSlider(
        label=label, start=start, end=end, step=step, value=start if value is None else value,
        format=PrintfTickFormatter(format="%.4g"), bar_color="#0072b2", **_PLACE,
    )  # fmt: skip


class Sliders:
    def __init__(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self._fitted: Fitted | None = None
        self._is_setting = False  # while several controls are set at once
        self._case = pn.widgets.Select(label="Ready case", options=list(CASES), **_PLACE)
        self._story, self._origin = text(), Message()
        self._rates = {name: slider(*settings) for name, settings in _RATES.items()}
        self._dial = slider("", 0, 1, 1)
        self._start = pn.widgets.RadioButtonGroup(options=[COLONY, LAYER], **_PLACE)
        self._radius = slider("Radius, in nodes", 1, 28, 1)
        self._density = slider("Density", 0.01, 1, 0.01, Tumour.density)
        self._size = pn.widgets.Select(
            label="Lattice", options=_SIZES, value=Tumour.size, width=100, margin=(3, 0, 3, 10)
        )
        self._steps = pn.widgets.Select(label="Steps", options=_STEPS, width=72, margin=(3, 0, 3, 6))
        self._seed = pn.widgets.IntInput(label="Seed", value=Tumour.seed, start=0, end=10**9, width=60, margin=(3, 6))
        self.pace = slider("Steps in each frame", 1, 20, 1)
        self.parts = [
            *(self._case, self._story, self._origin.pane),
            *(heading("Cells"), text(render("hint", _SWITCH)), *self._rates.values(), self._dial),
            *(heading("Start"), self._start, self._radius, self._density),
            *(pn.Row(self._size, self._steps, self._seed), self.pace),
        ]
        self._take_case()
        self._case.param.watch(lambda _: self._set(self._take_case), "value")
        others = (self._dial, self._start, self._radius, self._density, self._size, self._steps, self._seed)
        for control in (*self._rates.values(), *others):
            control.param.watch(lambda _: self._changed(), "value")
        self._show_what_applies()

    @property
    def tumour(self) -> Tumour:
        fitted = self._fitted if self._holds_fit() else None
        # A slider's steps add up to numbers such as 0.30000000000000004.
        rates = {name: round(control.value, 10) for name, control in self._rates.items()}
        return Tumour(
            case=CASES[self._case.value],
            model=fitted.model if fitted else lgca.Model(**rates),
            dial=round(self._dial.value, 10),
            start=self._start.value,
            radius=round(self._radius.value),
            density=round(self._density.value, 10),
            size=self._size.value,
            steps=self._steps.value,
            seed=self._seed.value or 0,
            fitted=fitted,
        )

    def take_fit(self, fitted: Fitted) -> None:
        def take() -> None:
            self._case.value = next(iter(CASES))
            self._take_case()
            self._fitted = fitted
            self._take_model(fitted.model)

        self._set(take)

    def _holds_fit(self) -> bool:
        fitted = self._fitted
        return fitted is not None and all(getattr(fitted.model, key) == one.value for key, one in self._rates.items())

    def _take_case(self) -> None:
        case = CASES[self._case.value]
        self._fitted = None
        self._take_model(case.model)
        self._start.value, self._radius.value = COLONY, case.radius
        self._steps.value, self.pace.value = case.steps, case.pace
        self._story.object = render("hint", case.story)
        if dial := case.dial:
            self._dial.param.update(label=dial.label, start=dial.low, end=dial.high, step=dial.step, value=dial.value)

    def _take_model(self, model: lgca.Model) -> None:
        """A slider is stretched to reach a fitted value."""
        for name, (_, start, end, step) in _RATES.items():
            value = getattr(model, name)
            below, above = (round(step * rounded(value / step), 10) for rounded in (math.floor, math.ceil))
            self._rates[name].param.update(start=min(start, below), end=max(end, above), value=value)

    def _set(self, change: Callable[[], None]) -> None:
        was_setting, self._is_setting = self._is_setting, True
        try:
            change()
        finally:
            self._is_setting = was_setting
        self._changed()

    def _changed(self) -> None:
        if not self._is_setting:
            self._show_what_applies()
            self._on_change()

    def _show_what_applies(self) -> None:
        self._dial.visible = CASES[self._case.value].dial is not None
        self._radius.visible = self._start.value == COLONY
        self._density.visible = self._start.value == LAYER
        self._story.visible = self._fitted is None
        if self._fitted is None:
            self._origin.clear()
        elif self._holds_fit():
            words = f"Fitted to {self._fitted.source}. A step lasts {self._fitted.time_step:.3g} h."
            self._origin.show("folded_doubts", words, self._fitted.doubts)
        else:
            self._origin.show("hint", "This is no longer the fitted model, so times are in steps again.")
