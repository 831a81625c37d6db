"""Several kinds of cell that share a lattice, and turn into each other by mutation."""

from __future__ import annotations

import json
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks as check
from .._support.checks import Floats
from .._support.types import Formula, Setting
from .arguments import checked_label
from .changes import checked_change, new_values
from .events import Effect, Label, NewValues, label_text
from .model import RANGES, Model, checked_model
from .stored import CLONES_FORM, frozen, model_attrs

MAX_CLONES = 255  # a cell is one byte, and 0 stands for none
_SAME_VALUE = 1e-9  # relative to the range of a graded trait: closer values differ only by round-off
_SUM_ROUND_OFF = 1e-12
_LISTED = 8  # clones that a message names before it breaks off


@dataclass(frozen=True, init=False, repr=False)
class Clones:
    """Kinds of cell that compete for the same channels. They stand wherever a model does in `simulate`.

    Parameters
    ----------
    model
        The lattice, the rules, and the parameters that a clone does not change.
    clones
        For up to 255 names, a dict of `kappa`, `theta`, `r_b` and `r_d`. Each is a number, or a formula in the model's
        values such as "0.75*r_b". An empty dict is the model itself.
    mutation
        For pairs (mother, daughter) of names, the chance that a daughter is of that other clone.

    Attributes
    ----------
    model : Model
        As given.
    names : tuple
        The clones, in order; for graded ones, their values.

    Examples
    --------
    >>> Clones(Model(), {"wild": {}, "slow": {"r_b": 0.15}}, mutation={("wild", "slow"): 1e-4})
    Clones: wild; slow has r_b = 0.15; wild → slow with chance 0.0001
    """

    model: Model
    names: tuple[Label, ...]
    _changes: tuple[NewValues, ...]
    _mutation: tuple[tuple[int, int, float], ...]  # mother, daughter and chance
    _traits: tuple[str, ...]  # the parameters that are graded

    def __init__(
        self, model: Model, clones: Mapping[str, Mapping[str, Formula]],
        mutation: Mapping[tuple[str, str], float] | None = None,
    ) -> None:  # fmt: skip
        check.instance("clones", clones, Mapping, 'a dict such as {"wild": {}, "slow": {"r_b": 0.1}}')  # type: ignore[type-abstract]
        if not 1 <= len(clones) <= MAX_CLONES:
            raise ValueError(f"clones must have 1 to {MAX_CLONES} entries, not {len(clones)}")
        names = tuple(_checked_name(name) for name in clones)
        changes = tuple(_checked_changes(name, own) for name, own in clones.items())
        vars(self).update(model=checked_model(model), names=names, _changes=changes, _traits=())
        vars(self).update(_mutation=_checked_mutation(self, {} if mutation is None else mutation))
        _check_models(self)

    @classmethod
    def graded(cls, model: Model, *, mutation: float = 0.0, **traits: ArrayLike) -> Clones:
        """A row of clones along a trait, which can then evolve. They are named by its values.

        Parameters
        ----------
        model
            The lattice, the rules and the other parameters.
        mutation
            The chance that a daughter steps to a neighbouring value, half of it to each side. A step beyond an end of
            the row is not made.
        **traits
            Up to 255 rising or falling values of `kappa`, `theta`, `r_b` or `r_d`. Further lists of the same length
            change along with the first, as in a trade-off.

        Returns
        -------
        Clones
            Their results also hold the mean of each trait, such as `mean_kappa`.
        """
        rows = _checked_traits(traits)
        names = tuple(next(iter(rows.values())))
        changes = tuple(tuple((name, rows[name][i]) for name in sorted(rows)) for i in range(len(names)))
        chance = check.real("mutation", mutation, 0, 1) / 2
        steps = [(i, j, chance) for i in range(len(names)) for j in (i - 1, i + 1) if chance and 0 <= j < len(names)]
        return _assembled(checked_model(model), names, changes, tuple(steps), tuple(rows))

    @property
    def models(self) -> dict[Label, Model]:
        """Each clone as a model of its own."""
        own = [self.model.replace(**new_values(changes, vars(self.model))) for changes in self._changes]
        return dict(zip(self.names, own, strict=True))

    def replace(self, **changes: Setting) -> Clones:
        """The same clones on a changed model.

        Parameters
        ----------
        **changes
            New values for any of the arguments of `Model`. A clone keeps those that it sets itself.

        Returns
        -------
        Clones
            The changed clones; these stay as they are.
        """
        for name in changes.keys() & RANGES.keys():
            if all(isinstance(dict(own).get(name), float) for own in self._changes) and self.model.switch is None:
                check.warn(f"every clone has its own {name}, so a new {name} for their model changes nothing")
        return _assembled(self.model.replace(**changes), self.names, self._changes, self._mutation, self._traits)

    @classmethod
    def from_attrs(cls, attrs: Mapping[Hashable, object]) -> Clones | None:
        """The clones behind a result.

        Parameters
        ----------
        attrs
            The `attrs` of a result, fresh or loaded; or the result itself.

        Returns
        -------
        Clones or None
            None if the result is of a plain model.
        """
        attrs = getattr(attrs, "attrs", attrs)
        if "clones" not in attrs:
            return None
        stored = json.loads(str(attrs["clones"]))
        return _assembled(Model.from_attrs(attrs), *(frozen(stored[name]) for name in CLONES_FORM))

    def __repr__(self) -> str:
        if self._traits:
            ends = [dict(self._changes[i]) for i in (0, -1)]
            rows = ", ".join(f"{name} from {ends[0][name]:g} to {ends[1][name]:g}" for name in self._traits)
            chance = 2 * self._mutation[0][2] if self._mutation else 0
            return f"Clones: {len(self.names)} with {rows}; mutation {chance:g}"
        parts = [_described(name, changes) for name, changes in zip(self.names, self._changes, strict=True)]
        parts += [f"{self.names[i]} → {self.names[j]} with chance {chance:g}" for i, j, chance in self._mutation]
        return "Clones: " + "; ".join(parts)


def _assembled(model: Model, names: Any, changes: Any, mutation: Any, traits: Any) -> Clones:
    clones = Clones.__new__(Clones)
    vars(clones).update(model=model, names=names, _changes=changes, _mutation=mutation, _traits=traits)
    _check_models(clones)
    return clones


def split_model(model: Any) -> tuple[Model, Clones | None]:
    """For functions that take either: the plain model, and the clones if there are any."""
    if isinstance(model, Clones):
        return model.model, model
    return check.instance("model", model, Model, "an lgca.Model or lgca.Clones"), None


def model_of(attrs: Mapping[Hashable, object]) -> Model | Clones:
    """Whichever made a result."""
    return Clones.from_attrs(attrs) or Model.from_attrs(attrs)


def clones_attrs(clones: Clones | None) -> dict[str, Any]:
    """What `Clones.from_attrs` reads."""
    if clones is None:
        return {}
    fields = (clones.names, clones._changes, clones._mutation, clones._traits)  # noqa: SLF001
    return {**model_attrs(clones.model), "clones": json.dumps(dict(zip(CLONES_FORM, fields, strict=True)))}


def mutation_matrix(clones: Clones) -> Floats:
    """Over (mother, daughter), the chance of each clone for a daughter."""
    matrix = np.zeros((len(clones.names),) * 2)
    for mother, daughter, chance in clones._mutation:  # noqa: SLF001
        matrix[mother, daughter] = chance
    return matrix + np.diag(np.maximum(1 - matrix.sum(axis=1), 0))


def graded_traits(clones: Clones) -> dict[str, Floats]:
    """Each clone's value of the traits that are graded."""
    return {name: np.array([dict(own)[name] for own in clones._changes]) for name in clones._traits}  # noqa: SLF001


def clone_index(clones: Clones, label: Label, argument: str) -> int:
    """The place of a clone among `names`. `argument` is what named it."""
    if label in clones.names:
        return clones.names.index(label)
    names = [label_text(name) for name in clones.names]
    if isinstance(clones.names[0], float) and (value := _as_number(label)) is not None:
        values = np.array(clones.names)
        nearest = int(np.abs(values - value).argmin())
        if abs(values[nearest] - value) <= _SAME_VALUE * np.abs(values).max():
            return nearest
        hint = f"; the nearest is {names[nearest]}"
    else:
        hint = check.suggestion(label_text(label), names)
    listed = ", ".join(names[:_LISTED]) + (", …" if len(names) > _LISTED else "")
    raise ValueError(f"{argument} names the clone {check.show(label)}, but the clones are {listed}{hint}")


def continued_index(before: Clones, index: int, clones: Clones) -> int:
    """The place among `clones` of a clone that lives in an earlier result."""
    old, new = (next(iter(graded_traits(each)), None) for each in (before, clones))
    if old and new and old != new:
        raise ValueError(
            f"the clones of start are named by their {old}, and cannot be matched with clones named by their {new}; "
            f"give graded the values of {old} first"
        )
    name = before.names[index]
    return clone_index(clones, name, f"start, in which {label_text(name)} lives,")


def clone_indices(clones: Clones, labels: Iterable[Label] | None, argument: str) -> list[int]:
    """The same for several; None stands for all."""
    if labels is None:
        return list(range(len(clones.names)))
    return [clone_index(clones, label, argument) for label in labels]


def effect_on(effect: Effect, clones: Clones, index: int) -> Effect:
    """What an effect does to one clone. Nothing in the result is selective."""
    own = effect._replace(selective=())
    for event in effect.selective:
        if index in clone_indices(clones, event.clones, f"the event '{event.what}'"):
            own = own.joined(replace(event, clones=None).effect)
    if len(dict(own.changes)) < len(own.changes):  # a graded clone can be named in more than one way
        raise ValueError(f"two treatments set one parameter of the clone {label_text(clones.names[index])} at once")
    return own


def _as_number(label: Label) -> float | None:
    try:
        number = float(str(label).replace("−", "-"))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _described(name: Label, changes: NewValues) -> str:
    values = ", ".join(f"{parameter} = {label_text(value)}" for parameter, value in changes)
    return f"{name} has {values}" if changes else str(name)


def _checked_name(name: Any) -> str:
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise ValueError(f"each clone's name must be some printable text, not {check.show(name)}")
    return str(name)


def _checked_changes(clone: str, changes: Any) -> NewValues:
    check.instance(f"clones[{clone!r}]", changes, Mapping, "a dict of parameters, such as {} or {'r_b': 0.1}")  # type: ignore[type-abstract]
    names = sorted(check.choice(f"each parameter of the clone {clone!r}", name, RANGES) for name in changes)
    try:
        return tuple((name, checked_change(name, changes[name])) for name in names)
    except (TypeError, ValueError) as error:
        raise type(error)(f"the clone {clone!r}: {error}") from None


def _check_models(clones: Clones) -> None:
    """A formula may take a parameter out of its range, and a value may do so to the user's own switch."""
    for name, changes in zip(clones.names, clones._changes, strict=True):  # noqa: SLF001
        try:
            clones.model.replace(**new_values(changes, vars(clones.model), hold=False))
        except ValueError as error:
            raise ValueError(f"the clone {label_text(name)!r}: {error}") from None


def _checked_mutation(clones: Clones, mutation: Any) -> tuple[tuple[int, int, float], ...]:
    check.instance("mutation", mutation, Mapping, 'a dict such as {("wild", "mutant"): 1e-4}')  # type: ignore[type-abstract]
    entries = []
    for pair, chance in mutation.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise ValueError(f"each key of mutation must be two different clones, not {check.show(pair)}")
        mother, daughter = (clone_index(clones, checked_label("mutation", name), "mutation") for name in pair)
        entries.append((mother, daughter, check.real(f"mutation[{pair!r}]", chance, 0, 1)))
    for mother, name in enumerate(clones.names):
        total = sum(chance for each, _, chance in entries if each == mother)
        if total > 1 + _SUM_ROUND_OFF:
            raise ValueError(f"the chances in mutation from {name!r} must add up to at most 1, not {total:g}")
    return tuple(sorted(entry for entry in entries if entry[2]))


def _checked_traits(traits: Mapping[str, Any]) -> dict[str, list[float]]:
    if not traits:
        raise ValueError(f"graded needs a list of values for at least one of {', '.join(RANGES)}")
    rows = {check.choice("each trait", name, RANGES): values for name, values in traits.items()}
    rows = {name: check.reals(name, values, *RANGES[name]) + 0.0 for name, values in rows.items()}
    first, values = next(iter(rows.items()))
    if values.ndim != 1 or not 2 <= len(values) <= MAX_CLONES:
        raise ValueError(f"{first} must be a flat list of 2 to {MAX_CLONES} values, not of shape {values.shape}")
    if abs(np.sign(np.diff(values)).sum()) < len(values) - 1:
        raise ValueError(
            f"{first} must rise or fall throughout, so that neighbours are alike, not {check.show(values)}"
        )
    for name, others in rows.items():
        if others.shape != values.shape:
            raise ValueError(f"{name} must have one value for each of the {len(values)} in {first}, not {others.size}")
    return {name: values.tolist() for name, values in rows.items()}
