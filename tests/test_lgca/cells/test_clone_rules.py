"""The second simulator against a plain twin, the table kernel, closed forms and reference figures."""

import random
from itertools import permutations, product

import clone_twin
import numpy as np
import pytest
from support import Z, assert_mean, sem

import lgca
from lgca import Clones, Environment, Model, Protocol, Substance, initial
from lgca._cells.chances import RuleBook
from lgca._cells.reactions import _daughter
from lgca._cells.stream import drawn
from lgca._model import Effect

OWN = {
    "a": {"kappa": -6.0, "theta": 0.4, "r_b": 0.7, "r_d": 0.05},
    "b": {"kappa": 8.0, "theta": 0.3, "r_b": 0.2, "r_d": 0.2},
    "c": {"kappa": 0.0, "theta": 0.5, "r_b": 0.9, "r_d": 0.0},
}
MUTATION = [[0.6, 0.1, 0.3], [0, 1, 0], [0, 0.5, 0.5]]
ORDERS = list(permutations(("switch", "death", "birth")))
LATTICES = [("line", 5, (5,)), ("square", 8, (3, 3)), ("hex", 9, (3, 2)), ("cubic", 17, (2, 2, 2))]


def by_clone(runs, b):
    """Over (run, node, kind, clone), the cells."""
    channels = runs["final_clones"].values.reshape(runs.sizes["run"], -1, runs.sizes["channel"], 1) == [1, 2, 3]
    return np.stack([channels[:, :, :b].sum(2), channels[:, :, b:].sum(2)], axis=2)


@pytest.mark.parametrize("case", range(6))
def test_clones_with_treatments_tissue_and_a_substance_follow_the_twin(case):
    lattice, K, shape = LATTICES[case % 4]
    model, boundary = Model(K=K, lattice=lattice, order=ORDERS[case]), ("periodic", "reflecting")[case % 2]
    pairs = {(one, other): MUTATION[i][j] for (i, one), (j, other) in permutations(enumerate(OWN), 2)}
    nodes = list(product(*map(range, shape)))
    wall, region, vessel = nodes[1], nodes[2], nodes[-1]
    labels, supply = np.zeros(shape, int), np.zeros(shape, bool)
    labels[wall], labels[region], supply[vessel] = 1, 2, True
    has_drug = case >= 2  # it does not spread, and so is 1 on the vessel and 0 elsewhere

    counts = np.random.default_rng(case).integers(0, [[model.b // 2 + 1], [model.a // 2 + 1]], (*shape, 2, 2))
    counts[wall] = 0
    start = initial.placed(
        {name: initial.from_counts(*np.moveaxis(counts[..., i], -1, 0)) for i, name in enumerate("ab")}
    )
    plan = Protocol().treat(1, 3, r_d="r_d + 0.2", clones="a").treat(0, 1, theta=0.9)
    plan = (
        plan.kill(1, 0.6, cells="resting", clones=["b", "c"])
        .kill(2, 0.3, cells="moving")
        .kill(0, 0.5, region=labels == 2)
    )
    drug = Substance("drug", 0, supply=supply)
    runs = lgca.simulate(
        Clones(model, OWN, pairs), start, 3, runs=600, seed=case, boundary=boundary, threads=1,
        protocol=plan.kill(2, "0.5*drug", clones="a") if has_drug else plan,
        tissue=lgca.Tissue(labels, {1: "wall", 2: {"r_b": 0.05}}),
        environment=Environment(drug, kappa="kappa*(1 - 2*drug)", r_d="r_d + 0.3*drug") if has_drug else None,
    )  # fmt: skip

    def own(step, node, clone):
        values = {**OWN["abc"[clone]], **({"r_b": 0.05} if node == region else {})}
        values["theta"] = 0.9 if step == 0 else values["theta"]
        values["r_d"] += 0.2 * (clone == 0 and step > 0) + 0.3 * (has_drug and node == vessel)
        values["kappa"] *= -1 if has_drug and node == vessel else 1
        return values

    def dies_first(step, node, clone, rests):
        drugged = has_drug and node == vessel and clone == 0
        return [0.5 * (node == region), 0.6 * (rests and clone > 0), 1 - (1 - 0.3 * (not rests)) * (1 - 0.5 * drugged)][
            step
        ]

    first = {node: [[0] * kind[0] + [1] * kind[1] for kind in counts[node]] for node in nodes}
    rng = random.Random(case)
    ends = [clone_twin.run(model, first, 3, boundary, own, dies_first, MUTATION, rng, [wall]) for _ in range(600)]
    twin = np.array([[[[cells.count(i) for i in range(3)] for cells in end[node]] for node in nodes] for end in ends])
    ours = by_clone(runs, model.b)
    assert np.array_equal(ours.sum((1, 2)), runs["clone_cells"][:, -1])
    for statistic in (lambda x: x, lambda x: x.sum(1), lambda x: x.sum(2) ** 2, lambda x: x[:, :, 0] * x[:, :, 1]):
        assert_mean(statistic(ours), statistic(twin).mean(0), sem(statistic(twin)))


@pytest.mark.parametrize(
    ("lattice", "K", "shape"), [("line", 64, (99,)), ("hex", 10, (14, 15)), ("cubic", 7, (6, 7, 5))]
)
def test_equal_clones_are_the_plain_automaton(lattice, K, shape):
    model = Model(3, 0.4, 0.3, 0.04, K, lattice, switch="rho^2/(theta^2 + rho^2)")
    start, options = initial.disc(shape, 2.5, 2, 1, fill=0.7), {"runs": 200, "seed": 1, "every": 5}
    options["protocol"] = Protocol().resect(8, 1.5).kill(12, 0.3)
    plain = lgca.simulate(model, start, 20, **options)
    clones = Clones(model, {"a": {}, "b": {}}, {("a", "b"): 0.2})
    mixed = lgca.simulate(clones, initial.mixed(start, {"a": 0.5, "b": 0.5}), 20, **options)
    for name in ("moving", "resting", "radius"):
        assert_mean(mixed[name].values, plain[name].values.mean(0), sem(plain[name].values))


@pytest.mark.parametrize(
    ("resident", "mutant", "share", "error"),
    [((0, 0.5), (2, 0.5), 0.482, 0.006), ((4, 0.5), (-4, 0.5), 0.021, 0.001), ((4.4, 0.75), (-4, 0.75), 0.323, 0.002)],
)
def test_a_mutants_share_is_that_of_an_independent_program(resident, mutant, share, error):
    clones = Clones(Model(*resident), {"resident": {}, "mutant": {"kappa": mutant[0]}})
    start = initial.mixed(initial.uniform((32, 32), 0.8), {"resident": 0.9, "mutant": 0.1})
    end = lgca.simulate(clones, start, 600, runs=12, seed=1, every=600).isel(step=-1)
    assert_mean((end["clone_cells"].sel(clone="mutant") / end["cells"]).values, share, error)


def test_only_daughters_mutate_and_at_their_chance():
    model = Model(switch="1", r_b=1, r_d=0)
    clones = Clones(model, {"a": {}, "b": {}, "c": {}}, {("a", "b"): 1e-3, ("a", "c"): 0.25})
    cells = lgca.simulate(clones, initial.disc((400, 400), 999, 0, 2), 1, seed=1)["clone_cells"].values[0, 1]
    births, chances = 2 * 400**2, np.array([1e-3, 0.25])
    assert cells.sum() == 2 * births
    assert np.all(np.abs(cells[1:] - births * chances) < Z * np.sqrt(births * chances))


def test_a_graded_daughter_steps_to_either_side_and_not_beyond_an_end():
    clones = Clones.graded(Model(switch="1", r_b=1), r_d=np.linspace(0, 1e-12, 255), mutation=0.2)
    last = clones.names[-1]
    start = initial.mixed(initial.disc((200, 200), 999, 0, 1), {clones.names[100]: 0.5, last: 0.5})
    runs = lgca.simulate(clones, start, 1, seed=1)
    before, after = runs["clone_cells"].values[0]
    assert np.flatnonzero(after).tolist() == [99, 100, 101, 253, 254]
    expected = 0.1 * before[[100, 100, 254]]
    assert np.all(np.abs(after[[99, 101, 253]] - expected) < Z * np.sqrt(expected))
    assert runs["mean_r_d"][0, 1] == pytest.approx(np.average(clones.names, weights=after), abs=0, rel=1e-12)


@pytest.mark.parametrize("as_clones", [False, True])
def test_an_adaptive_treatment_follows_each_runs_own_burden(as_clones):
    model = Model(-4, 0.5)
    given = Clones(model, {"only": {}}) if as_clones else model
    plan = Protocol().adapt(5, 150, on=400, off=200, r_d=0.3)
    runs = lgca.simulate(given, initial.uniform((10, 10), 0.3), 200, runs=3, seed=1, protocol=plan)
    for cells, used in zip(runs["cells"].values, runs["dose_used"].values, strict=True):
        is_on, expected = False, [0]
        for step, burden in enumerate(cells[:-1]):
            is_on = 5 <= step < 150 and (burden > 200 if is_on else burden >= 400)
            expected.append(expected[-1] + is_on)
        assert used.tolist() == expected
        assert np.count_nonzero(np.diff(used, 2)) >= 4
        assert (np.diff(cells)[np.diff(used) == 1] < 0).all()
    assert len({tuple(used) for used in runs["dose_used"].values}) == 3
    always = Protocol().adapt(5, 20, on=1, off=0, r_d=0.1), Protocol().treat(5, 20, r_d=0.1)
    adapted, treated = (
        lgca.simulate(given, initial.uniform((9, 9), 0.5), 30, seed=1, protocol=each) for each in always
    )
    assert np.array_equal(adapted["cells"], treated["cells"])


@pytest.mark.parametrize("as_clones", [False, True])
def test_no_dose_is_used_once_the_tumour_is_gone(as_clones):
    given = Clones(Model(), {"only": {}}) if as_clones else Model()
    for plan in (Protocol().adapt(2, on=1, off=0, r_d=1), Protocol().adapt(2, on=1, off=0, r_d=0).kill(2, 1)):
        runs = lgca.simulate(given, initial.uniform((9, 9), 0.5), 30, seed=1, protocol=plan, every=10)
        assert runs["dose_used"].values.tolist() == [[0, 1, 1, 1]]


def test_a_mutation_chance_of_one_in_a_billion_is_resolved():
    """Too rare to count here, so the draws' grain and the threshold are checked apart."""
    draws = np.array([drawn(np.uint64(1), node, 0) for node in range(2000)])
    assert_mean(draws * 2**40 % 1, 0.5)
    clones = Clones(Model(), {"a": {}, "b": {}, "c": {}}, {("a", "b"): 0.5, ("a", "c"): 1e-9})
    mutations = RuleBook(clones.model, clones, None).under(Effect()).rules.mutations
    assert [_daughter(mutations, 1, 0.5 + x) for x in (-1e-13, 1e-13, 0.9999e-9, 1.0001e-9)] == [2, 3, 3, 1]
