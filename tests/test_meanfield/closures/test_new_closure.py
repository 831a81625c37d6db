"""A toy closure, added by the steps in docs/architecture.md, reaches every part of the toolkit."""

import numpy as np
import pytest
import sympy as sp

import lgca
import meanfield
import validation
from go_or_grow.cli import main
from lgca._model import mean_counts
from meanfield._closures import CLOSURES, LatticeEquations, OnLattice, WithPDE
from meanfield._core import ExplicitCurve
from meanfield._core.forms import Forms


class LogisticEquations(LatticeEquations):
    def __init__(self, model):
        self.model = model

    def react(self, rho):
        rho = rho + self.model.r_b * rho * (1 - rho) - self.model.r_d * rho
        return np.array([rho / 2 / self.model.b, rho / 2])

    def first_step(self, seeding):
        return self.react(np.add(*mean_counts(seeding, self.model)).ravel() / self.model.K)

    def step(self, old, new, sources, spans):
        for first, last in spans:
            new[:, first:last] = self.react(old[0][sources[:, first:last]].sum(axis=0) + old[1, first:last])

    def counts(self, state, sources):
        return self.model.K * state[0][sources].sum(axis=0), self.model.K * state[1]


class Toy(WithPDE, OnLattice):
    name = "toy"
    summary = "Half the cells move, and all may divide."
    colour = "#123456"

    def curve(self, model):
        def formulas(rho, r_b, r_d):
            return r_b * rho * (1 - rho) - r_d * rho, r_b * (1 - 2 * rho) - r_d, 1 / 8

        return ExplicitCurve(formulas, [model.r_b, model.r_d], top=1.0)

    def forms(self, model):
        rho = Forms.rho
        return Forms(model.r_b * rho * (1 - rho) - model.r_d * rho, sp.Rational(1, 8), {})

    def equations(self, model):
        return LogisticEquations(model)


@pytest.fixture(autouse=True)
def toy():
    CLOSURES.append(Toy())
    yield
    CLOSURES.pop()


def test_its_theory_and_its_lattice_equations():
    model = lgca.Model()
    theory = meanfield.derive(model, "toy")
    assert (theory.bulk_density, meanfield.front(theory).speed) == pytest.approx((0.95, 2 * np.sqrt(0.19 / 8)))
    assert meanfield.bifurcations(model, "toy", "r_d")[0].value == pytest.approx(0.2)
    result = meanfield.iterate(model, lgca.initial.disc((9, 9), 2), 300, closure="toy")
    assert float(result["density"][-1]) == pytest.approx(0.95)
    assert meanfield.dispersion(model, 0, closure="toy").item() == pytest.approx(np.log(0.81))
    assert lgca.plot.density(result).lines[0].get_color() == "#123456"


def test_its_place_in_reports(tmp_path, capsys):
    report = validation.compare(lgca.Model(), seed=1, closures=["toy", "toy-lattice"], quantities="bulk density")
    assert report.table["predicted"].tolist() == pytest.approx([0.95, 0.95])
    report.save(tmp_path)
    assert "toy-lattice" in (tmp_path / "report.html").read_text("utf-8")
    assert (main(["analyze"]), "\ntoy\n" in capsys.readouterr().out) == (0, True)


def test_a_closure_that_lacks_a_part_cannot_be_listed():
    class Hollow(WithPDE):
        name, colour = "hollow", "#000000"

    with pytest.raises(TypeError, match="curve"):
        Hollow()
