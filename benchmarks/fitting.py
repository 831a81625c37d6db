"""Whether `fit` and `allee_evidence` can be trusted, on simulated wells. It takes ten minutes, and resumes."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

import wells
from timing import header, line

import lgca
import validation

MODELS = [lgca.Model(4.4, 0.75), lgca.Model(-4, 0.5), lgca.Model(2, 0.5), lgca.Model(8, 0.6)]
SEEDINGS = {"2 to 1000": ((2, 10, 50, 200, 1000), 10), "2, 4 and 10": ((2, 4, 10), 16)}
PLATES = 20
HOLDS = ("holds kappa", "holds theta")
VERDICTS = ("strong", "weak", "none", "undetermined")


def coverage(_: lgca.Model, seed: int, case: int) -> dict[str, float]:
    model = MODELS[case % len(MODELS)]
    table = validation.fit(wells.automaton(model, seed), "go-or-grow", seed=seed).table
    truth = {"kappa": model.kappa, "theta": model.theta}
    return {f"holds {key}": table["low"][key] <= value <= table["high"][key] for key, value in truth.items()}


def verdict(model: lgca.Model, seed: int, case: int, plate: str, lag: float) -> dict[str, float]:
    data = wells.automaton(model, seed) if plate == "automaton" else wells.birth_death(seed, *SEEDINGS[plate], lag)
    found = validation.allee_evidence(data, seed=seed).verdict
    return {name: found == name for name in VERDICTS}


def main(folder: Path, parts: list[str]) -> None:
    options = {"model": lgca.Model(), "seed": 1, "case": range(PLATES)}
    if "verdicts" in parts:
        header(f"wells, {PLATES} plates", "lag", *VERDICTS)
        for plate, lag in (("2 to 1000", 0), ("2 to 1000", 24), ("automaton", 0), ("2, 4 and 10", 24)):
            found = validation.sweep(verdict, **options, plate=[plate], lag=[lag], store=folder / f"{plate} {lag}")
            line(plate, lag, *(int(found[name].sum()) for name in VERDICTS))
    if "coverage" in parts:
        found = validation.sweep(coverage, **options, store=folder / "coverage")
        header("κ, θ", "data sets", "intervals that hold κ", "θ")
        for i, model in enumerate(MODELS):
            own = found.isel(case=slice(i, None, len(MODELS)))
            line(f"{model.kappa:g}, {model.theta}", own.sizes["case"], *(int(own[name].sum()) for name in HOLDS))
        line("all", PLATES, *(int(found[name].sum()) for name in HOLDS))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["verdicts", "coverage"], help="verdicts, coverage or both")
    parser.add_argument("--out", type=Path, default="figures", help="folder for the stored results")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "(?!.*points failed)", lgca.ReliabilityWarning)
    main(arguments.out / "fitting", arguments.parts)
