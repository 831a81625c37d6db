"""What has happened between the portraits just on either side of a value."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from lgca._support.checks import Floats

from ..._systems import Ripples
from .family import Portrait

_MEETING = 0.02  # of each unknown's scale: states so near each other across a narrow bracket meet within it


@dataclass(frozen=True)
class SystemBifurcation:
    """A point at which uniform states of a system appear, vanish or change their stability.

    Parameters
    ----------
    kind
        "fold", "transcritical", "pitchfork", "hopf" or "turing".
    value
        The parameter's value there.
    state
        The fixed point there.
    k
        The wavenumber of the ripple that turns unstable: 0 unless the kind is "turing", and infinite for the shortest.
    frequency
        Its angular frequency, which is above 0 at a Hopf point.
    """

    kind: str
    value: float
    state: dict[str, float]
    k: float = 0.0
    frequency: float = 0.0


def distances(one: Floats, other: Floats, scale: Floats) -> Floats:
    """Between two lists of states."""
    return np.abs((one[:, None] - other) / scale).max(axis=2)


def matched(one: Floats, other: Floats, scale: Floats) -> list[tuple[int, int]]:
    """The pairs of indices that are the same state at two nearby values. The same unknowns are present in both."""
    differs = ((one > 0)[:, None] != (other > 0)).any(axis=2)
    gaps = distances(one, other, scale)
    rows, columns = linear_sum_assignment(gaps**2 + differs * (1 + 10 * (gaps**2).sum()))
    return [(i, j) for i, j in zip(rows.tolist(), columns.tolist(), strict=True) if not differs[i, j]]


def between(
    before: Portrait, after: Portrait, value: float, scale: Floats, unknowns: tuple[str, ...]
) -> list[SystemBifurcation]:
    """The bifurcations within a narrow bracket round `value`."""
    found = []

    def add(kind: str, u: Floats, k: float = 0.0, frequency: float = 0.0) -> None:
        found.append(SystemBifurcation(kind, value, dict(zip(unknowns, u.tolist(), strict=True)), k, frequency))

    gaps = distances(before.states, after.states, scale)
    pairs = [(i, j) for i, j in matched(before.states, after.states, scale) if gaps[i, j] < _MEETING]
    # The states that exist on one side alone.
    loose = np.concatenate(
        [np.delete(side.states, [pair[n] for pair in pairs], axis=0) for n, side in enumerate((before, after))]
    )
    for i, j in pairs:
        u, one, other = (before.states[i] + after.states[j]) / 2, before.ripples[i], after.ripples[j]
        is_near = distances(loose, u[None], scale)[:, 0] < _MEETING
        is_alike = is_near & ((loose > 0) == (u > 0)).all(axis=1)
        change = abs(one.unstable_count - other.unstable_count)
        critical = _critical(one, other)
        if change and critical.imag:
            add("hopf", u, frequency=abs(critical.imag))
        elif change or is_alike.any():
            add("pitchfork" if is_alike.sum() == 2 else "transcritical", u)
            loose = loose[~is_near]
        elif one.forms_patterns != other.forms_patterns:
            unstable = one if one.forms_patterns else other
            add("turing", u, unstable.peak.k, unstable.frequency_at(unstable.peak.k))
    for i, j in np.argwhere(np.triu(distances(loose, loose, scale) < _MEETING, 1)):
        if ((loose[i] > 0) == (loose[j] > 0)).all():
            add("fold", (loose[i] + loose[j]) / 2)
    return found


def _critical(one: Ripples, other: Ripples) -> complex:
    """The eigenvalue that is nearest to the imaginary axis."""
    values = np.append(one.uniform, other.uniform)
    return complex(values[np.abs(values.real).argmin()])
