"""The substances around the cells, and how the cells' parameters respond to them."""

from __future__ import annotations

import json
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .._model import (
    RANGES,
    SUBSTANCE_FORM,
    Adapt,
    Clones,
    Dose,
    Irradiate,
    Kill,
    Model,
    Protocol,
    Tissue,
    Treat,
    events_of,
    frozen,
    number_or_formula,
    region_models,
    split_model,
    switch_reads,
)
from .._support import checks as check
from .._support.checks import Floats
from .._support.packed import Packed
from .._support.types import Formula
from .substance import Substance

MAX_SUBSTANCES = 4
_ROUND_OFF = 1e-12  # by which a response may leave its range


@dataclass(frozen=True, init=False, repr=False)
class Environment:
    """Substances, and what they do to the cells.

    Parameters
    ----------
    substances
        Up to four. With none, it ends the environment of a run that is continued.
    **responses
        Formulas for `kappa`, `theta`, `r_b` or `r_d`, in the substances, `rho` and those four. A parameter's name
        stands for the cell's own value, after its clone, its region and any treatment. They are worked out for each
        node in each step, with no rounding. A value beyond the parameter's range is an error.

    Attributes
    ----------
    substances : tuple
        As given.

    Examples
    --------
    >>> oxygen = Substance("oxygen", diffusion=100, uptake="rho*oxygen", supply="edge")
    >>> Environment([oxygen], r_b="r_b*oxygen/(0.1 + oxygen)")
    oxygen: diffusion 100, uptake rho*oxygen, held at 1 at the edge
    r_b = r_b*oxygen/(0.1 + oxygen)
    """

    substances: tuple[Substance, ...]
    _responses: tuple[tuple[str, float | str], ...]

    def __init__(self, substances: Substance | Iterable[Substance], **responses: Formula) -> None:
        vars(self).update(substances=_checked_substances(substances))
        names = _names(self)
        for substance in self.substances:
            if isinstance(substance.uptake, str):
                _function(f"uptake of {substance.name}", substance.uptake, (*names, "rho"))
        if responses and not names:
            raise ValueError(f"the response for {next(iter(responses))} needs at least one substance")
        parameters = [check.choice("each response", name, RANGES) for name in sorted(responses)]
        known = (*names, "rho", *RANGES)
        formulas = [(name, number_or_formula(name, responses[name], *RANGES[name], known)) for name in parameters]
        vars(self).update(_responses=tuple(formulas))

    @classmethod
    def from_attrs(cls, attrs: Mapping[Hashable, object]) -> Environment | None:
        """The environment behind a result.

        Parameters
        ----------
        attrs
            The `attrs` of a result, fresh or loaded; or the result itself.

        Returns
        -------
        Environment or None
            None if the result had none.
        """
        attrs = getattr(attrs, "attrs", attrs)
        if "environment" not in attrs:
            return None
        stored = json.loads(str(attrs["environment"]))
        for fields in stored["substances"]:
            if isinstance(fields["supply"], list):
                fields["supply"] = Packed(*frozen(fields["supply"]))
        return cls([Substance(**fields) for fields in stored["substances"]], **stored["responses"])

    def __repr__(self) -> str:
        lines = [*map(repr, self.substances), *(f"{name} = {formula}" for name, formula in self._responses)]
        return "\n".join(lines) or "no substances"


def checked_environment(environment: Any) -> Environment | None:
    """`environment`, if it is one that holds something, or None."""
    if environment is None:
        return None
    check.instance("environment", environment, Environment, "an lgca.Environment")
    return environment if environment.substances else None


def environment_attrs(environment: Environment | None) -> dict[str, str]:
    """What `Environment.from_attrs` reads."""
    if environment is None:
        return {}
    substances = [SUBSTANCE_FORM.of(substance) for substance in environment.substances]
    return {"environment": json.dumps({"substances": substances, "responses": responding(environment)})}


def responding(environment: Environment) -> dict[str, float | str]:
    """The parameters that respond, with their formulas."""
    return dict(environment._responses)  # noqa: SLF001


def responded(environment: Environment, own: Mapping[str, Any], around: Mapping[str, Floats]) -> dict[str, Floats]:
    """The parameters that respond, for cells with their `own` four, and with `rho` and the substances `around` them."""
    values = {**around, **own}
    responses = responding(environment).items()
    return {name: _within(f"the response {name}", formula, values, *RANGES[name]) for name, formula in responses}


def killed_shares(kill: Kill, around: Mapping[str, Floats]) -> Floats:
    """The fraction of a kill at places with this `rho` and these substances."""
    if isinstance(kill, Irradiate) and kill.pressure is not None:
        _within("the pressure of oxygen", kill.pressure, around, 0, np.inf)
    return _within("the fraction of a kill", kill.fraction, around, 0, 1)


def check_environment_fits(
    environment: Environment, model: Model | Clones, protocol: Protocol, tissue: Tissue | None
) -> None:
    """Refuse events that name no substance of it, and warn of what it makes idle."""
    by_name = {substance.name: substance for substance in environment.substances}
    for event in events_of(protocol):
        if isinstance(event, Kill) and isinstance(event.fraction, str):
            if isinstance(event, Irradiate):
                _function("pressure", event.pressure, (*by_name, "rho"))
            _function("fraction", event.fraction, (*by_name, "rho"))
        for name, _ in event.amounts if isinstance(event, Dose) else ():
            if by_name[check.choice("each substance of a dose", name, by_name)].supply is None:
                raise ValueError(f"a dose of {name} needs a supply through which it comes, but that is None")
    oxygen = [name for name in by_name if name.lower() in ("oxygen", "o2", "po2")]
    if oxygen and any(isinstance(event, Irradiate) and event.pressure is None for event in events_of(protocol)):
        check.warn(
            f"the radiation takes no notice of {oxygen[0]}, and hits all cells as if they had plenty; give irradiate "
            f'its pressure in mmHg, as in pressure="100*{oxygen[0]}", or a number'
        )
    _warn_of_idle_parameters(environment, model, protocol, tissue)


def _warn_of_idle_parameters(
    environment: Environment, model: Model | Clones, protocol: Protocol, tissue: Tissue | None
) -> None:
    """A response that reads no parameter wipes out what clones, regions and treatments do to it."""
    from .._support.formula import names_in

    plain, clones = split_model(model)
    responses = responding(environment)
    read = set().union(*(names_in(str(formula)) for formula in responses.values()))
    treatments = [event for event in events_of(protocol) if isinstance(event, Treat | Adapt)]
    for name, formula in responses.items():
        setters = {
            "the clones": clones and len({getattr(own, name) for own in clones.models.values()}) > 1,
            "the tissue": len({getattr(own, name) for own in region_models(tissue, plain)}) > 1,
            "the protocol": any(name in dict(event.changes) for event in treatments),
        }
        if name not in read and (idle := [setter for setter, sets in setters.items() if sets]):
            check.warn(
                f"the response {name} = {formula} replaces every {name} of {' and '.join(idle)}, which so changes "
                f"nothing; write the response in terms of {name}"
            )
        if name in ("kappa", "theta") and not switch_reads(plain, name):
            check.warn(f"the response for {name} changes nothing, as the switch {plain.switch} lacks it")


def _within(argument: str, formula: float | str, values: Mapping[str, Any], low: float, high: float) -> Floats:
    """A formula at each place. Where it leaves [low, high], the error gives what it read there."""
    from .._support.formula import names_in

    shape = np.broadcast_shapes(*map(np.shape, values.values()))
    if not isinstance(formula, str):
        return np.full(shape, formula)
    with np.errstate(all="ignore"):
        (found,) = _function(argument, formula, tuple(values))(*values.values())
    found = np.broadcast_to(found, shape)
    is_good = (found >= low - _ROUND_OFF) & (found <= high + _ROUND_OFF)
    if not is_good.all():
        at, read = int(is_good.argmin()), [name for name in values if name in names_in(formula)]
        inputs = ", ".join(f"{name} = {np.broadcast_to(values[name], shape).flat[at]:.6g}" for name in read)
        raise ValueError(
            f"{argument} = {formula} must stay from {low:g} to {high:g}, but is {found.flat[at]:.6g} for {inputs}; "
            "bound it with min and max"
        )
    return np.clip(found, low, high)


@lru_cache(maxsize=256)
def _function(argument: str, text: str, names: tuple[str, ...]) -> Callable[..., Any]:
    from .._support.formula import parse
    from .._support.numeric import compiled, without_overflow

    return compiled(names, [without_overflow(parse(argument, text, names))])


def _names(environment: Environment) -> list[str]:
    return [substance.name for substance in environment.substances]


def _checked_substances(substances: Any) -> tuple[Substance, ...]:
    given = tuple(substances) if isinstance(substances, Iterable) and not isinstance(substances, str) else (substances,)
    names = [check.instance("each of substances", each, Substance, "an lgca.Substance").name for each in given]
    if len(names) > MAX_SUBSTANCES or len(set(names)) < len(names):
        raise ValueError(f"substances must be at most {MAX_SUBSTANCES}, with different names, not {', '.join(names)}")
    return given
