"""The command `validate`."""

from __future__ import annotations

from argparse import Namespace

from lgca._model import events_of
from lgca._support import checks as check
from lgca._support.files import writable
from validation._comparing import Report, agrees, compare, predictors
from validation._reading import Plan

from .arguments import given
from .printing import say, show
from .scenario import ModelSource, read_source

_WITH_A_FILE = ("node-lattice",)  # the only closure that has clones and substances


def run(arguments: Namespace) -> int:
    source = read_source(arguments)
    closures = _WITH_A_FILE if arguments.protocol else predictors()
    closure = None if arguments.check is None else check.choice("--check", arguments.check, closures)
    folder = None if arguments.out is None else writable("--out", arguments.out, folder=True)
    if arguments.protocol:
        report = _of_file(arguments, source)
    elif arguments.steps:
        raise ValueError("--steps goes with the clones or substances of --protocol; other runs size themselves")
    else:
        report = compare(source.given, units=source.units, **given(arguments, "seed", "threads"))
    show(report)
    if folder:
        report.save(folder)
        show(f"\nWrote {folder / 'report.html'}, table.csv and data.nc")
    if closure and not agrees(report, closure):
        say("check failed", f"{closure} does not agree with the simulation")
        return 1
    return 0


def _of_file(arguments: Namespace, source: ModelSource) -> Report:
    """Clones know nothing of the fit on which they build, so its units and warnings are added here."""
    plan = source.plan(arguments.protocol)
    if not (plan.population or plan.environment):
        raise ValueError(f"--protocol must hold clones or substances to validate, and {arguments.protocol!r} has none")
    if unused := _unused(plan):
        check.warn(
            f"validate has its own starts and treats nothing, so it leaves out the file's {' and '.join(unused)}"
        )
    for text in source.calibration.warnings():
        check.warn(text)
    cells = plan.population.clones if plan.population else source.model
    report = compare(cells, environment=plan.environment, **given(arguments, "seed", "threads", "steps"))
    return Report(report.data.assign_attrs(source.calibration.attrs()))


def _unused(plan: Plan) -> list[str]:
    shares = plan.population and plan.population.shares
    parts = {"events": events_of(plan.protocol), "tissue": plan.tissue, "shares": shares}
    return [name for name, part in parts.items() if part]
