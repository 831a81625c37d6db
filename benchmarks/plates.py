"""Simulated experiments whose wells differ, for the checks of `fit`, `contrast` and `dose_response`.

The curves are closed forms or plain Runge–Kutta steps, and share no code with the laws that are fitted to them.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

HOURS = np.arange(0, 121, 4.0)
TRUTH = {
    "exponential": {"r": 0.025},
    "logistic": {"r": 0.07, "capacity": 100.0},
    "gompertz": {"r": 0.03, "capacity": 100.0},
    "richards": {"r": 0.06, "capacity": 100.0, "beta": 2.0},
}
DOSES = (0, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)
CONTROL_RATE = 0.03  # an hour
GR_INF, GEC50, HILL = -0.3, 0.2, 1.2
GR50 = GEC50 * ((1 - GR_INF) / (0.5 - GR_INF) - 1) ** (1 / HILL)


def curve(law: str, start: float, time: np.ndarray, r: float, capacity: float = 0, beta: float = 1) -> np.ndarray:
    if law == "exponential":
        return start * np.exp(r * time)
    if law == "gompertz":
        return capacity * (start / capacity) ** np.exp(-r * time)
    return capacity * (1 + ((capacity / start) ** beta - 1) * np.exp(-beta * r * time)) ** (-1 / beta)


def plate(
    seed: int,
    law: str = "logistic",
    wells: int = 6,
    spread: float = 0.1,
    noise: float = 0.02,
    time: np.ndarray = HOURS,
    pace: float = 1.0,
) -> pd.DataFrame:
    """r varies between wells by `spread`, the capacity by two thirds of that, and the start by 10%."""
    rng, parts = np.random.default_rng(seed), []
    for well in range(wells):
        own = dict(TRUTH[law])
        own["r"] *= pace * rng.lognormal(0, spread)
        if "capacity" in own:
            own["capacity"] *= rng.lognormal(0, 2 / 3 * spread)
        values = curve(law, 3 * rng.lognormal(0, 0.1), time, **own) * rng.lognormal(0, noise, len(time))
        parts.append(pd.DataFrame({"time": time, "replicate": f"well {well + 1}", "value": values}))
    return _in_hours(parts)


def arms(seed: int, paces: dict[str, float], **options: object) -> pd.DataFrame:
    """A plate for each arm, whose r is multiplied by its pace."""
    seeds = np.random.default_rng(seed).integers(2**62, size=len(paces))
    parts = []
    for own_seed, (name, pace) in zip(seeds, paces.items(), strict=True):
        part = plate(own_seed, pace=pace, **options)
        parts.append(part.assign(group=name, replicate=name + " " + part["replicate"]))
    return _in_hours(parts)


def mice(seed: int, paces: dict[str, float], limit: float = 1500, animals: int = 8) -> pd.DataFrame:
    """Tumours that grow exponentially at 0.1 a day, give or take 25%. A mouse leaves once it is read above `limit`."""
    rng, parts = np.random.default_rng(seed), []
    days = np.arange(0, 57, 3.5)
    for name, pace in paces.items():
        for animal in range(animals):
            rate = 0.1 * pace * rng.normal(1, 0.25)
            volumes = 50 * rng.lognormal(0, 0.3) * np.exp(rate * days) * rng.lognormal(0, 0.15, len(days))
            stays = np.append(True, np.maximum.accumulate(volumes)[:-1] <= limit)
            part = pd.DataFrame({"time": days, "replicate": f"{name} {animal + 1}", "value": volumes, "group": name})
            parts.append(part[stays])
    table = pd.concat(parts, ignore_index=True)
    table.attrs["time_unit"] = "days"
    return table


def true_gr(dose: np.ndarray) -> np.ndarray:
    return GR_INF + (1 - GR_INF) / (1 + (np.asarray(dose) / GEC50) ** HILL)


def drug_plate(
    seed: int, wells: int = 3, spread: float = 0.05, noise: float = 0.03, time: np.ndarray = HOURS[:19], doses=DOSES
) -> pd.DataFrame:
    """Exponential growth at the rates that give `true_gr`. Each well's rate varies by `spread` of the control's."""
    rng, parts = np.random.default_rng(seed), []
    for dose in doses:
        for well in range(wells):
            rate = CONTROL_RATE * (np.log2(1 + true_gr(dose)) + rng.normal(0, spread))
            values = 500 * rng.lognormal(0, 0.1) * np.exp(rate * time) * rng.lognormal(0, noise, len(time))
            name = f"{dose:g} #{well + 1}"
            parts.append(pd.DataFrame({"time": time, "replicate": name, "value": values, "dose": float(dose)}))
    table = _in_hours(parts)
    table.attrs["dose_unit"] = "µM"
    return table


def _in_hours(parts: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(parts, ignore_index=True)
    table.attrs["time_unit"] = "hours"
    return table
