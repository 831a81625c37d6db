"""From a fit of the automaton on to treatments: models drawn from its uncertainty, and the effect of a dose."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import lgca
from lgca._model import Event, Treat, events_of, with_events
from lgca._support import checks as check

from .result import Fit, stored


class Draw(NamedTuple):
    """One model from a fit's uncertainty."""

    model: lgca.Model
    redrawn: Callable[[str, Any], Any] | None = None  # for a fit to doses: from a parameter's treatment to this draw's

    def protocol(self, plan: lgca.Protocol) -> lgca.Protocol:
        """Where `plan` has the fitted effect of a dose, this has the effect that was drawn along with the model."""
        return with_events(tuple(map(self._event, events_of(plan)))) if self.redrawn else plan

    def _event(self, event: Event) -> Event:
        if self.redrawn is None or not isinstance(event, Treat):
            return event
        return replace(event, changes=tuple((name, self.redrawn(name, value)) for name, value in event.changes))


def draws_of(fit: Fit, count: int, seed: int) -> list[Draw]:
    """The first so many are the same for any `count`."""
    from .draws import drawn_parameters
    from .laws import Dosed

    law, best = stored(fit).law, stored(fit).best
    draws = []
    for p in drawn_parameters(stored(fit), count, seed):
        model = law.model(p)
        assert model is not None, "only the automaton can be simulated"
        draws.append(Draw(model, partial(law.redrawn, best=best, drawn=p) if isinstance(law, Dosed) else None))
    return draws


def treatment_of(fit: Fit, dose: float | str) -> dict[str, str]:
    """The arguments of `Protocol.treat` for a dose of the drug that the fit was made with."""
    from .laws import Dosed

    law = stored(fit).law
    if not isinstance(law, Dosed):
        raise ValueError(
            "a dose needs the automaton as fitted to one drug's doses: fit the plate with law='go-or-grow', and if it "
            "has several drugs or lines, take one of the folders in its doses/fits"
        )
    dose = check.positive("dose", dose)
    tried = law.doses[law.doses > 0]
    if not tried.min() <= dose <= tried.max():
        check.warn(
            f"the dose {dose:g} lies outside those tried, {tried.min():g} to {tried.max():g}, so its effect is a guess"
        )
    return law.treatment(stored(fit).best, dose)


def dose_of(event: Event) -> float:
    """That of a treatment from `treatment_of`; 0 for any other event."""
    from .laws.dosed import dose_in

    changes = event.changes if isinstance(event, Treat) else ()
    return max((dose_in(value) or 0.0 for _, value in changes), default=0.0)
