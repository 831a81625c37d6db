"""The flags of the command line, and how their values are read."""

from __future__ import annotations

import argparse
import re
from typing import Any, NoReturn

import numpy as np

import lgca
from lgca._model import KINDS, model_attrs
from lgca._support import checks as check

MODEL_FLAGS = {
    "kappa": "steepness of the switch; above 0, crowded cells rest",
    "theta": "density at which half the cells rest",
    "r_b": "chance per step that a resting cell divides",
    "r_d": "chance per step that a cell dies",
    "K": "channels per node",
    "lattice": "line, square, hex or cubic",
    "order": "order of the reactions",
    "switch": "your own r_s, a formula in rho, kappa and theta",
}
MEASURES = {  # each with its units
    "growth-rate": "The growth rate is per step, the resting gain in cells per step, and the duration in steps.",
    "extinction-frequency": "The frequency is a share of the runs.",
    "final-density": "The density is in cells per channel.",
    "front-speed": "The speed is in node spacings per step, and the density in cells per channel.",
}
_SWITCHES = ("--json", "--full", "--lag", "--quick", "--no-browser", "--help", "--version")
_SWITCHES_OF = {"analyze": ("--measure",)}  # which take a value in other commands
_REPEATED = ("--arm", *(f"--{kind}" for kind in KINDS), "--where", "--group", "--fix", "--bound")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def _parser() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(prog="go-or-grow", description="The go-or-grow model of tumour growth: predict, treat, fit.")
    parser.add_argument("--version", action="version", version=f"go-or-grow {lgca.__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True)
    defaults = model_attrs(lgca.Model())

    def command(name: str, purpose: str, flags: dict[str, str], model: bool = True) -> None:
        sub = subparsers.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        for flag, meaning in flags.items():
            is_switch = flag in _SWITCHES or flag in _SWITCHES_OF.get(name, ())
            action = "store_true" if is_switch else "append" if flag in _REPEATED else "store"
            sub.add_argument(flag, help=meaning, action=action, required=meaning.endswith("(required)"))
        for parameter, meaning in MODEL_FLAGS.items() if model else ():
            spellings = dict.fromkeys([f"--{parameter.replace('_', '-')}", f"--{parameter}"])
            sub.add_argument(*spellings, help=f"{meaning} (default: {defaults[parameter]})")

    seed = {"--seed": "fixes the result (default: drawn, and recorded)"}
    threads = {"--threads": "threads to use (default: one for each core)"}
    fitted = {
        "--fit": "take the model from the folder that `fit` wrote; times and lengths are then in hours and µm",
        "--spacing": "with --fit, the µm between nodes, if the fit's data do not tell",
    }
    start = {
        "--shape": "lattice size, as in 100x100 (default: about 10^4 nodes)",
        "--density": "start uniformly at this density",
        "--radius": "start from a disc with one moving and one resting cell on each node",
        "--steps": "steps of each run",
        "--runs": "number of runs",
    }
    command("validate", "compare theory with simulation", {
        "--out": "folder for report.html, table.csv and data.nc",
        "--check": "exit with 1 unless this closure agrees",
        "--protocol": "TOML file whose clones or substances are to be compared",
        "--steps": "with --protocol, how long to follow them (default: it sizes itself)",
        **fitted, **seed, **threads,
    })  # fmt: skip
    command("analyze", "answer from theory alone, or with --measure to a given precision", {
        "--closure": "paper, fast-switch or node (default: all three)",
        "--bifurcations": "list the bifurcations in this parameter",
        "--interval": "where to look for them, as LOW:HIGH",
        "--mutant": "also tell whether a mutant takes over, as kappa=-4 or r_b=0.5*r_b,r_d=0",
        "--json": "print JSON",
        "--measure": "give the four answers with intervals, and simulate those that theory cannot vouch for",
        "--precision": "with --measure, half the width of an interval, as a share of its value (default: 0.02)",
        "--area": "with --measure, the number of nodes for which the threshold holds (default: 10000)",
        "--budget": "with --measure, the node updates after which a question is given up (default: 1e10)",
        **fitted, **seed, **threads,
    })  # fmt: skip
    setting = {
        **start,
        **fitted,
        "--hours": "with --fit, the length of each run, in place of --steps",
        "--full": "fill the nodes of that disc",
        "--width": "start from a full strip of this width",
        "--cells": "start from so many cells, scattered",
        "--picture": "start from the densities in this PNG: black is empty, white is full, y runs upwards",
        "--resume": "continue the runs in this netCDF file",
        "--boundary": "periodic or reflecting (default: periodic)",
        "--protocol": "TOML file of events, and perhaps a tissue, clones and substances",
        "--resect": "an event, as 150,radius=26 or 150,radius=9,centre=40x50; may be repeated",
        "--treat": "an event, as 150:1750,kappa=4.4,r_b=0.5*r_b; it also takes every, times, and with --fit a dose",
        "--kill": "an event, as 200,fraction=0.6 or 20/25/40,fraction=0.6; it also takes cells, radius, every, times",
        "--adapt": "an event, as 100,on=5000,off=2500,r_d=0.1; as other events do, it takes clones=a/b",
        "--irradiate": "an event, as 200,gray=2,every=24,times=30; it also takes pressure, alpha, beta, radius",
        "--dose": "an event for a substance of --protocol, as 100,drug=1,half_life=12; it also takes every, times",
        **seed, **threads,
    }  # fmt: skip
    command("simulate", "run the automaton and save the result", {
        "--out": "netCDF file to write (required)",
        **setting,
        "--every": "steps between records, or hours with --fit (default: each step)",
        "--record": "totals, profile or field (default: totals)",
    })  # fmt: skip
    command("treat", "simulate a treatment many times, and report cure and recurrence", {
        "--out": "folder for report.html, table.csv and data.nc (required)",
        **setting,
        "--steps": "steps of each run (default: until 1000 after the last event)",
        "--runs": "number of tumours (default: 200)",
        "--every": "steps between records, or hours with --fit (default: about 400 records)",
        "--regrown": "the cells from which a tumour counts as back (default: its size before treatment)",
        "--arm": 'a protocol to compare, as weekly=plan.toml or "daily=kill 20,fraction=0.2,every=24"; may be repeated',
    })  # fmt: skip
    command("fit", "analyse a laboratory file: its doses, its arms and its laws of growth", {
        "--out": "folder for the report (required)",
        "--map": "the plate map: a table, grids, or IncuCyte's .PlateMap",
        "--reference": "the arm that the others are compared with (default: the one named like a control)",
        "--since": "the time at which the doses were added, in the file's unit (default: the first, or 0)",
        "--until": "the time at which the experiment ends, in the file's unit (default: the last)",
        "--law": "laws to fit, with commas (default: all that suit the data, and the evidence for an Allee effect)",
        "--fix": "hold a parameter, as capacity=100; may be repeated",
        "--bound": "bound a parameter, as beta=0.1:10; may be repeated",
        "--noise": "drift, additive or relative (default: drift for growth curves, additive for profiles)",
        "--lag": "let growth set in with a delay after seeding",
        "--vary": "the parameters that differ between wells, with commas, or none (default: as the data show)",
        "--K": "channels per node, for go-or-grow (default: 8)",
        "--lattice": "for go-or-grow (default: square)",
        "--time": "the column of times, if it cannot tell",
        "--time-unit": "the unit of the times, if the file does not state it",
        "--value": "the column of values, or several with commas",
        "--x": "the column of positions",
        "--replicate": "the column that names the wells",
        "--sheet": "the sheet of a workbook",
        "--channel": "the channel, by name or by number from 0, if the file has several",
        "--decimal": "the decimal mark, . or ,",
        "--dayfirst": "yes or no: whether dates have the day first",
        "--wells": "keep only these, as B2,C* or B2:D5",
        "--where": "keep only the rows with a value, as dose=0; may be repeated",
        "--background": "subtract this number, or the mean of these blank wells",
        "--group": "a condition and its wells, as treated=B*,C*; may be repeated, and each is fitted on its own",
        "--by": "fit each value of this column on its own, and compare them",
        **seed,
    }, model=False)  # fmt: skip
    subparsers.choices["fit"].add_argument("file", help="CSV, TSV, text, xlsx or xls")
    command("sweep", "measure over a grid; give parameters as FIRST:LAST:COUNT or as A,B,C", {
        "--out": "folder that stores the study; the same command resumes it (required)",
        "--measure": f"{', '.join(MEASURES)} (default: growth-rate)",
        "--boundary": "periodic or reflecting (default: periodic)",
        **start, **seed,
    })  # fmt: skip
    command("reproduce", "draw the paper's figures from fresh runs", {
        "--out": "folder for the figures (default: figures)",
        "--quick": "smaller lattices and coarser grids",
        **seed,
    }, model=False)  # fmt: skip
    command("explore", "simulate, treat and fit in the browser", {
        "--port": "where it listens, on this computer only (default: a free port)",
        "--no-browser": "only print the address",
    }, model=False)  # fmt: skip
    return parser, dict(subparsers.choices)


def parse(words: list[str]) -> argparse.Namespace:
    """Values stay text: the library checks them, and names what is allowed."""
    joined: list[str] = []
    for word in words:  # argparse would take a value like -8:8:33 for a flag
        takes_value = joined and re.fullmatch(r"--[\w-]+", joined[-1]) and joined[-1] not in _SWITCHES
        if takes_value and re.match(r"-[^-]", word) and word != "-h":
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    parser, commands = _parser()
    if joined and not joined[0].startswith("-"):
        check.choice("the command", joined[0], commands)
    arguments, unknown = parser.parse_known_args(joined)
    if unknown:
        word = unknown[0].split("=")[0]
        suggestion = check.suggestion(word, flags_of(arguments.command))
        raise ValueError(f"{arguments.command} has no argument {word!r}{suggestion}")
    return arguments


def flags_of(command: str) -> list[str]:
    """In all their spellings."""
    _, commands = _parser()
    options = re.findall(r"^  (-.*?)(?:  |$)", commands[command].format_help(), re.MULTILINE)
    return re.findall(r"--[\w-]+", " ".join(options))


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the named flags that were set."""
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def shape(text: str) -> list[int]:
    return [check.whole("each entry of --shape", size, 1) for size in re.split(r"\s*[x×, ]\s*", text.strip().lower())]


def interval(text: str) -> list[float]:
    return [check.real("each end of --interval", end) for end in re.split("[:,]", text)]


def values(name: str, text: str) -> list[Any]:
    """FIRST:LAST:COUNT, or a list with commas."""
    if name in ("lattice", "boundary"):
        return [word.strip() for word in text.split(",")]
    if ":" not in text:
        return [check.real(f"each value of {name}", word) for word in text.split(",")]
    if len(parts := text.split(":")) != 3:
        raise ValueError(f"a range of {name} must be FIRST:LAST:COUNT, as in -8:8:33, not {text!r}")
    first, last = (check.real(f"each end of the range of {name}", part) for part in parts[:2])
    count = check.whole(f"COUNT in FIRST:LAST:COUNT for {name}", parts[2], 1, 10**6)
    return [float(f"{value:.13g}") for value in np.linspace(first, last, count)]
