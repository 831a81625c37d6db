"""Substances against exact solutions, and against a direct solver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import i0
from support import SHAPES, assert_mean
from twin import neighbours

import lgca
import meanfield
from lgca import Environment, Model, Protocol, Substance, initial


def frozen(lattice="square"):
    """Cells that rest for ever; 4 of them are a density of 0.4."""
    return Model(switch="1", r_b=0, r_d=0, K=10, lattice=lattice)


def level(substance, start, lattice="square", steps=0, **options):
    runs = lgca.simulate(frozen(lattice), start, steps, environment=Environment(substance), seed=1, **options)
    return runs[f"final_{substance.name}"].values[0]


def test_a_slab_is_right_to_second_order():
    errors = []
    for reach in (10, 20, 40):
        x = np.arange(3 * reach)
        substance = Substance("s", 7 * reach**2, uptake="10*rho*s", decay=3, supply=x == 0)
        found = level(substance, initial.disc(len(x), 999, 0, 4), "line", boundary="reflecting")
        errors.append(np.abs(found / (np.cosh((len(x) - 0.5 - x) / reach) / np.cosh((len(x) - 0.5) / reach)) - 1).max())
    assert errors[0] < 0.002
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(("lattice", "shape"), [("square", (45, 45)), ("hex", (45, 52)), ("cubic", (45, 45, 45))])
def test_a_disc_and_a_ball_in_the_medium(lattice, shape):
    """The medium is held at its nodes, which lie about a third of a spacing beyond the outermost cells."""
    found = level(Substance("s", 400, uptake="10*rho*s"), initial.disc(shape, 20, 0, 4), lattice)
    r = np.arange(1, 18)
    along = found[(22 + r, *(n // 2 for n in shape[1:]))]
    surface = 20 + 1 / 3
    exact = (
        np.sinh(r / 10) / r / (np.sinh(surface / 10) / surface) if len(shape) == 3 else i0(r / 10) / i0(surface / 10)
    )
    assert along == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("uptake", ["55*rho", "55*rho*oxygen/(0.001 + oxygen)", "55*rho*heaviside(oxygen)"])
def test_the_anoxic_core_is_that_of_grimes(uptake):
    oxygen = meanfield.Units(1, 20).substance(Substance("oxygen", 2000, uptake, level=100))
    found = level(oxygen, initial.disc((45, 45, 45), 20, 0, 4), "cubic")
    core = brentq(lambda r: 400**2 - 3 * r**2 + 2 * r**3 / 400 - 6 * 2000 * 100 / 22, 0, 400)
    assert found.min() >= 0
    assert abs((3 * np.count_nonzero(found < 0.01) / 4 / np.pi) ** (1 / 3) - core / 20) < 1


@settings(max_examples=20)
@given(
    lattice=st.sampled_from(list(SHAPES)), boundary=st.sampled_from(["periodic", "reflecting"]),
    diffusion=st.sampled_from([0, 1e-3, 1, 2e4, 1e9]), unit=st.sampled_from([1e-9, 1, 1e6]), seed=st.integers(0, 99),
)  # fmt: skip
def test_any_tissue_and_unit_agree_with_a_direct_solver(lattice, boundary, diffusion, unit, seed):
    shape, rng = SHAPES[lattice], np.random.default_rng(seed)
    nodes = list(np.ndindex(shape))
    walls, vessels = rng.random(shape) < 0.25, rng.random(shape) < 0.1
    walls[nodes[0]], walls[nodes[1]], vessels[nodes[-1]] = True, False, True
    cells = rng.integers(0, 5, shape) * ~walls
    closed = [node for node in nodes if walls[node] and not vessels[node]]
    matrix, right = np.eye(len(nodes)), vessels.ravel() * 1.0
    for i, node in enumerate(nodes):
        if not walls[node] and not vessels[node]:
            partners = neighbours(lattice, node, shape, boundary, closed)
            matrix[i, i], right[i] = 0.1 + 0.3 * cells[node], 0.005 * cells[node]
            for partner in set(partners) - {node}:
                link = diffusion * 2 * len(shape) / len(partners) * partners.count(partner)
                matrix[i, [i, nodes.index(partner)]] += link, -link
    substance = Substance("s", diffusion, f"3*rho*s - 0.05*{unit}*rho", decay=0.1, supply=vessels, level=unit)
    options = {"boundary": boundary, "tissue": lgca.Tissue(walls, {1: "wall"}), "steps": 2}
    found = level(substance, initial.from_counts(0 * cells, cells), lattice, **options)
    assert found.ravel() / unit == pytest.approx(np.linalg.solve(matrix, right), abs=1e-5)


def test_the_medium_reaches_neither_a_hole_nor_through_a_wall():
    r = np.hypot(*np.ogrid[-15:16, -15:16])
    ring = (r > 4) & (r < 10)
    found = level(Substance("s", 10, "rho*s"), initial.from_counts(0 * ring, 4 * ring))
    assert (found[r >= 10] == 1).all()
    assert 0 < found[15, 15] < 0.7
    sealed = level(Substance("s", 1e6), initial.uniform((31, 31), 0), tissue=lgca.Tissue(ring, {1: "wall"}), steps=3)
    assert (sealed[r < 10] == 0).all()


def test_substances_that_take_each_other_up_meet_both_equations():
    x = np.arange(40)
    left, right = (Substance(name, 30, "5*a*b", supply=x == end) for name, end in (("a", 0), ("b", 39)))
    runs = lgca.simulate(
        frozen("line"), initial.uniform(40, 0), 1, environment=Environment([left, right]), boundary="reflecting"
    )
    a, b = runs["final_a"].values[0], runs["final_b"].values[0]
    assert a == pytest.approx(b[::-1], abs=1e-4)
    assert 30 * np.diff(a, 2) == pytest.approx(5 * (a * b)[1:-1], abs=2e-4)


def test_doses_add_up_fade_and_spread():
    x = np.arange(400)
    world = Environment(Substance("drug", 20, supply=x == 0, level=0))
    options = {"environment": world, "record": "field", "boundary": "reflecting"}
    start = initial.disc(400, 999, 0, 1)
    plan = meanfield.Units(2, 20).protocol(Protocol().dose(4, drug=3, half_life=2, every=10, times=2))
    runs = lgca.simulate(frozen("line"), start, 60, protocol=plan, **options)
    supplied = runs["drug_field"].values[0, :, 0]
    assert not supplied[:3].any()
    assert supplied[4] / supplied[3] == pytest.approx(0.5)
    assert supplied.sum() == pytest.approx(2 * 3 / np.log(2))  # the area under two curves with a half-life of 1 step
    steady = lgca.simulate(frozen("line"), start, 100, protocol=Protocol().dose(0, drug=1), **options)
    assert 400 * steady["drug"][0, -1] - 0.5 == pytest.approx(np.sqrt(4 * 20 * 100 / np.pi), rel=0.005)


def test_decay_alone_is_exact_whatever_its_rate():
    start = initial.disc((5, 5), 9, 0, 4)
    world = Environment(Substance("acid", 3, uptake="-2*rho", decay=0.7, supply=None))
    runs = lgca.simulate(frozen(), start, 4, environment=world, protocol=Protocol().kill(0, 1))
    assert runs["acid"][0, 0] == pytest.approx(0.8 / 0.7)
    assert runs["acid"][0, 1:].isnull().all()
    assert runs["final_acid"].values == pytest.approx(0.8 / 0.7 * np.exp(-0.7 * 4), rel=1e-5)


def test_radiation_spares_the_cells_that_lack_oxygen():
    rich = np.arange(2000) < 1000
    world = Environment(Substance("oxygen", 0, supply=rich))
    plan = Protocol().irradiate(0, 6, pressure="60*oxygen")
    runs = lgca.simulate(frozen("line"), initial.disc(2000, 1e4, 0, 1), 1, environment=world, protocol=plan, seed=1)
    doses = 6 * np.array([(3 * 60 + 3) / (3 * 63), 1 / 3])
    assert_mean(runs["final_resting"].values.reshape(2, -1).T, np.exp(-0.12 * doses - 0.015 * doses**2))
    plain = lgca.simulate(frozen("line"), initial.disc(2000, 1e4, 0, 1), 1, protocol=Protocol().irradiate(0, 6), seed=1)
    assert_mean(plain["final_resting"].values[0], np.exp(-0.12 * 6 - 0.015 * 36))


def final_levels(how, substances, steps=0, **options):
    """On a lattice that is full of frozen cells."""
    start = initial.disc((6, 6), 99, 0, 4)
    return how(frozen(), start, steps, environment=Environment(substances), **options)


@pytest.mark.parametrize("how", [lgca.simulate, meanfield.iterate])
@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize("order", [1, -1])
def test_what_is_secreted_is_right_in_any_unit_and_order(how, unit, order):
    """A = 2 solves 0.4 · 5 · oxygen = A²/2."""
    acid = Substance("acid", 1, uptake=f"acid^2/(2*{unit}) - 5*{unit}*rho*oxygen", supply=None)
    found = final_levels(how, [acid, Substance("oxygen", 1, supply="edge")][::order], steps=1)
    np.testing.assert_allclose(found["final_acid"], 2 * unit, rtol=1e-4)


@pytest.mark.parametrize(("diffusion", "decay"), [(18000, 1e-5), (1e5, 1e-7), (0, 1e-6)])
def test_a_slow_decay_gives_a_steady_state(diffusion, decay):
    found = final_levels(lgca.simulate, Substance("acid", diffusion, uptake="-rho", decay=decay, supply=None))
    np.testing.assert_allclose(found["final_acid"], 0.4 / decay, rtol=1e-4)


@pytest.mark.parametrize("rate", [1e-9, 1e-15])
def test_the_steady_state_does_not_depend_on_the_unit_of_time(rate):
    slow, fast = (Substance("s", each, uptake=f"{each}*rho*s", supply="edge") for each in (rate, 1))
    np.testing.assert_allclose(*(final_levels(lgca.simulate, each)["final_s"] for each in (slow, fast)), rtol=1e-4)


@pytest.mark.parametrize("how", [lgca.simulate, meanfield.iterate])
def test_a_level_without_a_supply_is_not_dropped_in_silence(how):
    with pytest.raises(ValueError, match="level of glucose is that of its supply"):
        Substance("glucose", 10, uptake="0.1*rho", supply=None, level=25)
    with pytest.warns(lgca.ReliabilityWarning, match="glucose has no supply, and so starts at its steady state of 0"):
        final_levels(how, Substance("glucose", 10, uptake="0.1*rho", supply=None))
    assert not final_levels(how, Substance("glucose", 10, uptake="0.1*rho", supply=None, level=0))["glucose"].any()


@pytest.mark.parametrize("rate", [0.3, 1, 5, 70])
def test_secretion_that_its_own_uptake_balances_is_kept(rate):
    acid = Substance("acid", 1, uptake=f"acid^2/2 - {rate}*rho", supply=None, level=0)
    np.testing.assert_allclose(final_levels(lgca.simulate, acid)["final_acid"], np.sqrt(0.8 * rate), rtol=1e-4)


def test_a_spacing_that_stands_for_an_unknown_one_gets_a_warning():
    with pytest.warns(lgca.ReliabilityWarning, match="oxygen is converted for nodes that lie 1 µm apart"):
        meanfield.Units(time_step=2, spacing=1).substance(Substance("oxygen", 2000))
