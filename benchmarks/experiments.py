"""Whether intervals and tests hold when wells differ, on simulated experiments. It takes an hour, and resumes."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

import numpy as np
import plates
import wells
from scipy import optimize, stats
from timing import header, line

import lgca
import validation

PLATES = 200
LAWS = ("exponential", "logistic", "gompertz")
WELLS = (3, 6, 24)
SPREADS = (0.0, 0.05, 0.2)
DRUG_PLATES = {  # wells for each dose, their spread, and the noise of a reading
    "3 wells a dose": (3, 0.05, 0.03),
    "3 wells a dose, noisy": (3, 0.15, 0.1),
    "2 wells a dose": (2, 0.05, 0.03),
    "1 well a dose": (1, 0.05, 0.03),
}
MECHANISMS = ("division", "death", "switch")
MECHANISM_PLATES = 4
LEVEL = 0.05


def t_half_widths(data, law: str) -> np.ndarray:
    """Of the logarithm of each parameter, from fitting each well alone."""
    first = np.log([3, *plates.TRUTH[law].values()])

    def misses(z: np.ndarray, well) -> np.ndarray:
        start, *parameters = np.exp(z)
        return np.log(plates.curve(law, start, well["time"].values, *parameters) / well["value"].values)

    estimates = [optimize.least_squares(misses, first, args=(well,)).x[1:] for _, well in data.groupby("replicate")]
    return stats.t.ppf(0.975, len(estimates) - 1) * stats.sem(estimates)


def coverage(_: lgca.Model, seed: int, case: int, law: str, count: int, spread: float) -> dict[str, float]:
    data = plates.plate(seed, law, count, spread)
    table, found = validation.fit(data, law, seed=seed).table, {}
    for (name, truth), half_width in zip(plates.TRUTH[law].items(), t_half_widths(data, law), strict=True):
        estimate, low, high = table.loc[name, ["estimate", "low", "high"]]
        found[f"holds {name}"] = low <= truth <= high
        found[f"width of {name}"] = (high - low) / (2 * estimate * np.sinh(half_width))
    return found


def arms(_: lgca.Model, seed: int, case: int, design: str, pace: float) -> dict[str, float]:
    paces = {"control": 1.0, "treated": pace}
    data = plates.mice(seed, paces) if design == "mice" else plates.arms(seed, paces)
    row = validation.contrast(data, "exponential" if design == "mice" else "logistic", seed=seed).table.iloc[0]
    return {"found": row["p"] < LEVEL, "holds": row["low"] <= pace <= row["high"], "ratio": row["ratio"]}


def doses(_: lgca.Model, seed: int, case: int, plate: str) -> dict[str, float]:
    table = validation.dose_response(plates.drug_plate(seed, *DRUG_PLATES[plate])).table
    treated = np.array(plates.DOSES[1:])
    area = np.trapezoid(1 - plates.true_gr(treated), np.log(treated)) / np.ptp(np.log(treated))
    truth = {"GR50": plates.GR50, "GEC50": plates.GEC50, "GRmax": plates.true_gr(treated[-1]), "GR_AOC": area}
    return {name: table["low"][name] <= value <= table["high"][name] for name, value in truth.items()}


def mechanism(model: lgca.Model, seed: int, case: int, acts_on: str) -> dict[str, float]:
    result = validation.dose_response(wells.treated(model, seed, acts_on), "go-or-grow", seed=seed)
    verdict = result.mechanism["verdict"].iloc[0]
    return {"right": verdict == acts_on, "undetermined": verdict == "undetermined"}


def share(values) -> str:
    return f"{100 * float(values.mean()):.1f}"


def main(folder: Path, parts: list[str]) -> None:
    options = {"model": lgca.Model(), "seed": 1, "case": range(PLATES)}
    if "doses" in parts:
        names = ("GR50", "GEC50", "GRmax", "GR_AOC")
        header("plate", *(f"{name}, % held" for name in names))
        found = validation.sweep(doses, **options, plate=list(DRUG_PLATES), store=folder / "doses")
        for plate in DRUG_PLATES:
            line(plate, *(share(found[name].sel(plate=plate)) for name in names))
    if "arms" in parts:
        header("arms", "true ratio of r", "mean estimate", "% held", "% with p < 0.05")
        found = validation.sweep(arms, **options, design=["wells", "mice"], pace=[1.0, 0.7], store=folder / "arms")
        for design in found["design"].values:
            for pace in found["pace"].values:
                own = found.sel(design=design, pace=pace)
                line(design, pace, f"{float(own['ratio'].mean()):.3f}", share(own["holds"]), share(own["found"]))
    if "coverage" in parts:
        header(
            "law", "parameter", "wells", *(f"% held, spread {spread:.0%}" for spread in SPREADS), "width ÷ t interval"
        )
        for law in LAWS:
            found = validation.sweep(coverage, **options, law=[law], count=WELLS, spread=SPREADS, store=folder / law)
            for name in plates.TRUTH[law]:
                for count in WELLS:
                    own = found.sel(count=count)
                    widths = own[f"width of {name}"].median("case")
                    held = (share(own[f"holds {name}"].sel(spread=spread)) for spread in SPREADS)
                    line(law, name, count, *held, f"{float(widths.min()):.2f} to {float(widths.max()):.2f}")
    if "mechanism" in parts:
        header("the drug acts on", "named rightly", "undetermined", "named wrongly")
        options |= {"model": lgca.Model(-2, 0.5, r_b=0.12), "case": range(MECHANISM_PLATES)}
        found = validation.sweep(mechanism, **options, acts_on=MECHANISMS, store=folder / "mechanism")
        for acts_on in MECHANISMS:
            right, undetermined = (int(found[name].sel(acts_on=acts_on).sum()) for name in ("right", "undetermined"))
            line(acts_on, right, undetermined, MECHANISM_PLATES - right - undetermined)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    everything = ["doses", "arms", "coverage", "mechanism"]
    parser.add_argument("parts", nargs="*", default=everything, help=f"any of {', '.join(everything)}")
    parser.add_argument("--out", type=Path, default="figures", help="folder for the stored results")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "(?!.*points failed)", lgca.ReliabilityWarning)
    main(arguments.out / "experiments", arguments.parts)
