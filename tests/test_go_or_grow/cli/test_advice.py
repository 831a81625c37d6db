"""The command line gives no advice in Python, and leaves the warning filters alone."""

import warnings

import pytest

from go_or_grow.cli import analyze, main
from go_or_grow.cli.advice import in_flags
from go_or_grow.cli.arguments import flags_of
from lgca import Model, Protocol
from validation._reading import with_flag


@pytest.mark.parametrize(
    ("command", "python", "shell"),
    [
        ("fit", "choose one with sheet=", "choose one with --sheet"),
        ("fit", "name it with time=. Times rise", "name it with --time. Times rise"),
        ("fit", "say dayfirst=True or False", "say --dayfirst yes or no"),
        ("fit", "take noise='drift', or lag=True", "take --noise drift, or --lag"),
        ("fit", "give fixed={'time_step': 0.5}", "give --fix time_step=0.5"),
        ("fit", "try bounds={'beta': (0.1, None)}", "try --bound beta=0.1:"),
        ("fit", "choose one with read_data(where=...), or fit each", "choose one with --where, or fit each"),
        ("fit", "give value=['a', 'b'] or decimal=','", "give --value a,b or --decimal ','"),
        ("fit", "no column 'a time=3' in validation.csv; see validation.csv", None),
        ("fit", "set it with --fix time=3", None),
        ("treat", "too few; raise runs", "too few; raise --runs"),
        ("treat", "--kill 2,fraction=3,every=4: fraction must be less", None),
        ("validate", f"{Model()} and {Model(switch='1/(1 + exp(rho))')}, seed 1", None),
        ("analyze", "lattice='hex' avoids it", "--lattice hex avoids it"),
        ("analyze", 'validation.compare(model, quantities="a") measures it.', "`go-or-grow validate` measures it."),
        ("analyze", "take 'node', or use meanfield.iterate, which is defined", "take 'node'"),
        ("analyze", "it is slow; check it with meanfield.solve", "it is slow"),
    ],
)
def test_advice_is_in_flags(command, python, shell):
    assert in_flags(python, flags_of(command)) == (shell or python)


def test_analyze_speaks_plainly_and_sets_no_filter(capsys, monkeypatch):
    outside, inside, as_text = (list(warnings.filters), warnings.showwarning), [], analyze.as_text

    def watched(*arguments):
        inside.append((list(warnings.filters), warnings.showwarning))
        return as_text(*arguments)

    monkeypatch.setattr(analyze, "as_text", watched)
    assert main(["analyze", "--kappa", "2", "--theta", "0.5", "--r-b", "0.3", "--closure", "paper"]) == 0
    text = capsys.readouterr().out
    assert ("meanfield." in text, "validation." in text, "present, of the weak kind" in text) == (False, False, True)
    assert inside[0][1] is outside[1]
    assert [rule for rule in inside[0][0] if "Reliability" in str(rule) and rule not in outside[0]] == []


def test_flags_take_lists_of_steps_and_formulas():
    plan = with_flag(with_flag(Protocol(), "kill", "2/5,fraction=0.5"), "treat", "0:3/6:9,r_b=min(r_b,0.1)")
    assert plan == Protocol().kill([2, 5], 0.5).treat([0, 6], [3, 9], r_b="min(r_b,0.1)")
    with pytest.raises(ValueError, match="must look like"):
        with_flag(Protocol(), "treat", "0:3/6,r_b=0")
