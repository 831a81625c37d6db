"""The view Tumour: sliders, a live simulation, and the theory beside it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import panel as pn
from bokeh.models import Range1d

import meanfield
from lgca._support import checks as check

from . import charts, tasks
from .markup import render
from .script import Script
from .sliders import Sliders
from .tab import Lane, Tab, Update
from .tumours import Tumour
from .widgets import WIDE, LongWork, Message, Takeaway, button, card, cards, text

_FRAME = 1 / 24  # seconds
_MOST_UNDER_WAY = 3  # frames that the browser has not yet drawn
_FRAMES_TO_A_COUNT = 6  # text and axes are dear to lay out, and so change less often than the picture
_SETTLING = 0.1  # seconds for which a slider must rest before the run and the slower theory are begun
_PIECE = 0.4  # seconds of work after which the theory looks whether it is still wanted
_DENSITIES = np.linspace(0, 1, 201)
_KAPPAS, _THETAS = 81, 51  # points of the phase diagram
_KAPPA_REACH = 10
_PREPARING = "Preparing. The first start compiles for up to a minute."


class TumourView:
    def __init__(self, tab: Tab, on_change: Callable[[Tumour], None]) -> None:
        self._on_change = on_change
        self._message, self._doubts = Message(), Message()
        self._warnings: dict[str, None] = {}
        self.sliders = Sliders(self.refresh)
        self._tumour = self.sliders.tumour
        self._runs: Any = None  # the last piece of the run
        self._uncounted: list[dict[str, Any]] = []
        self._is_playing = False
        self.is_shown = True
        self._phases_of: Any = None  # what the phase diagram was drawn for

        self._worker = tab.worker()
        self._frames = Lane(tab, self._fail)
        self._quick_theory, self._slow_theory = (Lane(tab, self._warn_of_theory) for _ in range(2))
        self._make_report = button("Make a report", self._report)
        self._reporting = LongWork(tab, self._message.error, self._make_report)
        self._takeaway = Takeaway("tumour")
        self.layout = cards(card(*self.sliders.parts, width=280), self._simulation_card(), self._theory_card())

    def _simulation_card(self) -> pn.Column:
        self._play = button("Play", self._play_or_pause, is_main=True, width=80)
        self._clock = text(render("progress", _PREPARING, 0), height=36)
        self._lattice, self._key = charts.Lattice(side=490), text(height=18)
        controls = pn.Row(self._play, button("Reset", self._reset, width=70), self._clock, **WIDE)
        outputs = pn.Row(self._make_report, *self._takeaway.buttons)
        parts = (self._message.pane, self._lattice.pane, self._key, outputs, self._reporting.row, self._takeaway.python)
        return card(controls, *parts, width=520)

    def _theory_card(self) -> pn.Column:
        self._course = charts.Course(height=185)
        self._switch = charts.Curve("switch", "Switch: the chance to rest", 155, y_range=Range1d(-0.03, 1.03))
        self._growth = charts.Curve("growth", "Growth F (● is stable)", 155)
        self._spread = charts.Curve("diffusivity", "Diffusivity D (below 0: clumps)", 155)
        self._phases = charts.PhaseDiagram(155)
        self._scope, self._predictions, self._phase_key = text(), text(min_height=84), text(height=18)
        return card(
            self._course.pane,
            self._scope,
            self._predictions,
            pn.Row(self._switch.pane, self._growth.pane, **WIDE),
            pn.Row(self._spread.pane, self._phases.pane, **WIDE),
            self._phase_key,
            self._doubts.pane,
            grows_from=460,
        )

    def refresh(self) -> None:
        """Follow the sliders. The switch, F and D go first, since changing text keeps the browser busy for longer."""
        earlier, self._tumour, self._runs = self._tumour, self.sliders.tumour, None
        if self._tumour.case is not earlier.case:  # its first frame may be long in coming
            self._lattice.clear()
            self._clock.object, self._key.object = render("progress", _PREPARING, 0), ""
        self._frames.cancel()
        self._slow_theory.cancel()
        self._phases.mark(self._tumour.model.kappa, self._tumour.model.theta)
        self._quick_theory.submit(self._coefficients(self._tumour))

    def _start_over(self) -> None:
        tumour = self._tumour
        self._warnings.clear()
        self._doubts.clear()
        self._message.clear()
        self._scope.object = render("heading", f"What theory predicts {tumour.case.scope}")
        self._predictions.object = render("hint", "Working it out …")
        if self._phases_of != _plane(tumour):
            self._phases_of = None
            self._phases.clear()
        self._course.clear(tumour.steps)
        self._slow_theory.submit(self._predicted(tumour))
        self._rewind()
        self._on_change(tumour)

    # The simulation

    def pause(self) -> None:
        if self._is_playing:
            self._play_or_pause()

    def _rewind(self) -> None:
        self._runs, self._uncounted = None, []
        self._course.simulated.data = {name: np.empty(0) for name in self._course.simulated.data}
        self._outdate_report()
        self._frames.submit(self._simulated(self._tumour, None, self._is_playing))

    def _reset(self) -> None:
        self._set_playing(False)
        self._rewind()

    def _play_or_pause(self) -> None:
        self._set_playing(not self._is_playing)
        if self._runs is None or (self._is_playing and _is_over(self._tumour, self._runs)):
            self._rewind()
        elif self._is_playing:
            self._outdate_report()
            self._frames.submit(self._simulated(self._tumour, self._runs, True))
        else:
            self._frames.cancel()
            self._count()

    def _set_playing(self, is_playing: bool) -> None:
        self._is_playing = is_playing
        self._play.label = "Pause" if is_playing else "Play"

    def _fail(self, message: str) -> None:
        self._set_playing(False)
        self._message.error(message)

    def _simulated(self, tumour: Tumour, runs: Any, goes_on: bool) -> Iterator[Update]:
        values = tumour.script().run()

        def advance(steps: int) -> tuple[Any, Update]:
            piece = tumour.simulation(steps, "start" if runs is None else "earlier")
            with check.collected_warnings() as warnings:
                result = Script().let(piece=piece).run(**values, earlier=runs)["piece"]
            return result, partial(self._show_frame, result, charts.lattice_picture(result, tumour.model.K), warnings)

        if runs is None:
            runs, update = advance(0)
            yield update
        while goes_on and not _is_over(tumour, runs):
            due = time.monotonic() + _FRAME
            if self._lattice.frames_under_way < _MOST_UNDER_WAY:
                runs, update = advance(min(round(self.sliders.pace.value), tumour.steps - _step_of(runs)))
                yield update
            else:
                yield lambda: None
            time.sleep(max(due - time.monotonic(), 0))

    def _show_frame(self, runs: Any, picture: Any, warnings: list[str]) -> None:
        is_first, self._runs = self._runs is None, runs
        self._lattice.show(picture)
        self._uncounted.append(charts.counts(runs, is_first))
        self._warn(warnings)
        if is_first:
            self._key.object = render("key", charts.lattice_key(runs))
        if is_over := _is_over(self._tumour, runs):
            self._set_playing(False)
        if is_first or is_over or len(self._uncounted) >= _FRAMES_TO_A_COUNT:
            self._count()

    def _count(self) -> None:
        """Bring the curve, the clock and the Python up to the picture."""
        pieces, self._uncounted = self._uncounted, []
        if pieces:
            self._course.simulated.stream({name: np.concatenate([one[name] for one in pieces]) for name in pieces[0]})
        step, fitted = _step_of(self._runs), self._tumour.fitted
        hours = step * fitted.time_step if fitted else None
        self._clock.object = render("clock", step, int(self._runs["cells"].values[0, -1]), hours)
        if not self._is_playing:
            self._offer_python()

    # The theory

    def _coefficients(self, tumour: Tumour) -> Iterator[Update]:
        try:
            with check.collected_warnings() as warnings:
                theory = meanfield.derive(tumour.model, "node")
                growth, spread, points = theory.F(_DENSITIES), theory.D(_DENSITIES), theory.fixed_points()
        except ValueError as error:
            growth = spread = _DENSITIES * np.nan
            points, warnings = [], [str(error)]

        def show() -> None:
            self._switch.show(_DENSITIES, tumour.model.r_s(_DENSITIES))
            self._growth.show(_DENSITIES, growth, points)
            self._spread.show(_DENSITIES, spread)

        yield show
        time.sleep(_SETTLING)
        yield self._start_over
        yield partial(self._warn, warnings)

    def _predicted(self, tumour: Tumour) -> Iterator[Update]:
        """All this is the worker's, so that it takes no time from the frames."""
        yield from self._until_shown()
        rows, warnings = self._worker.run(tasks.predictions, tumour.model)
        yield partial(self._show_predictions, rows, warnings)
        if self._phases_of is None:
            yield from self._until_shown()
            reach = _plane(tumour)[-1]
            axes = np.linspace(-reach, reach, _KAPPAS), np.linspace(0, 1, _THETAS)
            regimes, warnings = self._worker.run(tasks.regimes, tumour.model, *axes)
            yield partial(self._show_phases, regimes, axes, warnings)
        piece, steps = None, 5
        while (done := 0 if piece is None else _step_of(piece)) < tumour.steps:
            yield from self._until_shown()
            began = time.monotonic()
            piece, warnings = self._worker.run(tasks.expected, tumour, piece, min(steps, tumour.steps - done))
            steps = int(np.clip(steps * _PIECE / (time.monotonic() - began), 1, 8 * steps))
            yield partial(self._show_expected, charts.counts(piece, done == 0), warnings)

    def _until_shown(self) -> Iterator[Update]:
        """Theory that nobody sees would take a core from the fit or the trial that they are waiting for."""
        while not self.is_shown:
            time.sleep(_PIECE)
            yield lambda: None

    def _show_predictions(self, rows: Any, warnings: list[str]) -> None:
        self._predictions.object = render("predictions", rows)
        self._warn(warnings)

    def _show_phases(self, regimes: Any, axes: Any, warnings: list[str]) -> None:
        self._phases_of = _plane(self._tumour)
        self._phases.show(regimes, *axes)
        self._phase_key.object = render("key", charts.phase_key(regimes), "Phases:")
        self._warn([f"in the phase diagram, {warning}" for warning in warnings])

    def _show_expected(self, columns: dict[str, Any], warnings: list[str]) -> None:
        self._course.expected.stream(columns)
        self._warn(warnings)

    def _warn_of_theory(self, message: str) -> None:
        self._warn([f"the theory is incomplete: {message}"])

    def _warn(self, warnings: list[str]) -> None:
        if not self._warnings.keys() >= set(warnings):
            self._warnings |= dict.fromkeys(warnings)
            self._doubts.show("doubts", list(self._warnings))

    # The report

    def _reported_steps(self) -> int:
        """As far as the run has been played; all of it if it has not been begun."""
        return (0 if self._runs is None else _step_of(self._runs)) or self._tumour.steps

    def _offer_python(self) -> None:
        self._takeaway.offer_python(tasks.tumour_python(self._tumour, self._reported_steps()))

    def _outdate_report(self) -> None:
        self._reporting.stop()
        self._takeaway.offer(None)
        self._make_report.visible = True
        self._offer_python()

    def _report(self) -> None:
        self.pause()

        def offer(report: tasks.Report, warnings: list[str]) -> None:
            self._make_report.visible = False
            self._takeaway.offer(report)

        self._reporting.start("Making the report", offer, tasks.report_on_tumour, self._tumour, self._reported_steps())


def _step_of(result: Any) -> int:
    return int(result["step"].values[-1])


def _is_over(tumour: Tumour, runs: Any) -> bool:
    return _step_of(runs) >= tumour.steps or runs["cells"].values[0, -1] == 0


def _plane(tumour: Tumour) -> tuple[float, ...]:
    """All that the phase diagram depends on. The last is how far it reaches in κ."""
    model = tumour.model
    return model.r_b, model.r_d, _KAPPA_REACH * max(np.ceil(abs(model.kappa) / _KAPPA_REACH), 1)
