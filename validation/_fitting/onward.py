"""From a fit of the automaton on to treatments: models drawn from its uncertainty, and the effect of a dose."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import lgca
from lgca._model import Adapt, Event, Treat, events_of, with_events
from lgca._substances import responding
from lgca._support import checks as check

from .result import Fit, stored

if TYPE_CHECKING:
    from .laws import Dosed


class Draw(NamedTuple):
    """One model from a fit's uncertainty."""

    model: lgca.Model
    redrawn: Callable[[str, Any], Any] | None = None  # for a fit to doses: from a parameter's treatment to this draw's
    redrawn_response: Callable[[str, Any, str], Any] | None = None  # the same for its response to a substance

    def protocol(self, plan: lgca.Protocol) -> lgca.Protocol:
        """Where `plan` has the fitted effect of a dose, this has the effect that was drawn along with the model."""
        return with_events(tuple(map(self._event, events_of(plan)))) if self.redrawn else plan

    def environment(self, environment: lgca.Environment | None) -> lgca.Environment | None:
        """The same for the fitted responses to a drug that diffuses."""
        if environment is None or self.redrawn_response is None:
            return environment
        responses = responding(environment)
        for substance in environment.substances:
            responses = {name: self.redrawn_response(name, each, substance.name) for name, each in responses.items()}
        return lgca.Environment(environment.substances, **responses)

    def _event(self, event: Event) -> Event:
        if self.redrawn is None or not isinstance(event, Treat | Adapt):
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
        redrawing = (law.redrawn, law.redrawn_response) if isinstance(law, Dosed) else ()
        draws.append(Draw(model, *(partial(method, best=best, drawn=p) for method in redrawing)))
    return draws


def _dosed_law(fit: Fit) -> Dosed:
    from .laws import Dosed

    law = stored(fit).law
    if not isinstance(law, Dosed):
        raise ValueError(
            "a dose needs the automaton as fitted to one drug's doses: fit the plate with law='go-or-grow', and if it "
            "has several drugs or lines, take one of the folders in its doses/fits"
        )
    return law


def responses_of(fit: Fit, substance: str) -> dict[str, str]:
    """The responses of an `Environment` to a substance that is the drug which the fit was made with."""
    name = lgca.Substance(substance, diffusion=0).name  # which checks it
    return _dosed_law(fit).responses(stored(fit).best, name)


def beyond_the_doses(fit: Fit, environment: lgca.Environment, levels: Mapping[str, float]) -> list[str]:
    """Warnings for the fitted drugs among these highest levels of substances, if the plate had no dose so high."""
    from .laws import Dosed

    law, responses, found = stored(fit).law, responding(environment), []
    if not isinstance(law, Dosed):
        return []
    for substance, level in levels.items():
        fitted = responses_of(fit, substance).items()
        if level > law.doses.max() and any(formula in str(responses.get(name)) for name, formula in fitted):
            found.append(
                f"{substance} reaches {level:.3g} where the cells are, but the highest dose tried is "
                f"{law.doses.max():g}, so its effect is a guess"
            )
    return found


def treatment_of(fit: Fit, dose: float | str) -> dict[str, str]:
    """The arguments of `Protocol.treat` for a dose of the drug that the fit was made with."""
    law, dose = _dosed_law(fit), check.positive("the dose", dose)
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
