"""Uses of clones that would give a misleading number, unless they are told or handled."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import lgca
import meanfield
from lgca import Clones, Environment, Model, Protocol, Substance, initial

DISC = initial.disc((12, 12), 3)
BOTH = pytest.mark.parametrize("how", [lgca.simulate, meanfield.iterate])


@BOTH
def test_graded_clones_are_not_matched_with_those_of_another_trait(how):
    earlier = how(Clones.graded(Model(), theta=[0.2, 0.4]), DISC, 1)
    with pytest.raises(ValueError, match="named by their theta, and cannot be matched with clones named by their r_b"):
        how(Clones.graded(Model(), r_b=[0.2, 0.4]), earlier, 0)
    continued = how(Clones.graded(Model(), theta=[0.1, 0.2], r_b=[0.3, 0.5]), earlier, 0)
    assert continued["mean_r_b"].item() == pytest.approx(0.5)


@BOTH
def test_clones_that_differ_in_what_nothing_reads_get_a_warning(how):
    clones = Clones(Model(switch="theta"), {"one": {}, "other": {"kappa": 1}})
    with pytest.warns(lgca.ReliabilityWarning, match="the clones differ in kappa, which changes nothing"):
        how(clones, DISC, 1)
    how(clones, DISC, 1, protocol=Protocol().treat(0, 1, r_d="0.1*kappa"))
    how(clones, DISC, 1, environment=Environment(Substance("drug", 1), r_d="0.1*kappa*drug"))


@pytest.mark.parametrize("lattice", ["square", "hex"])
@pytest.mark.parametrize("shift", [(14, 0), (12, -14)])
def test_a_radial_profile_is_the_same_across_the_periodic_edge(lattice, shift):
    resting = np.clip(7 - np.hypot(*np.mgrid[-15:15, -15:15]), 0, 2).astype(int)
    curves = []
    for cells in (resting, np.roll(resting, shift, axis=(0, 1))):
        runs = lgca.simulate(Model(lattice=lattice), initial.from_counts(0 * cells, cells), 0)
        curves.append(lgca.plot.radial(runs, ax=plt.figure().gca()).lines[0].get_ydata()[:9])
        plt.close()
    assert curves[0][1] == 0.25
    np.testing.assert_allclose(*curves)


def test_the_lattice_equations_say_that_they_have_no_map_of_clones():
    expected = meanfield.iterate(Clones(Model(), {"one": {}, "other": {}}), DISC, 1, record="field")
    with pytest.raises(ValueError, match="a result of iterate has no map of clones"):
        lgca.plot.radial(expected, "clone")
    plt.close("all")


@BOTH
def test_a_treatment_that_only_a_response_reads_is_not_called_idle(how):
    world = Environment(Substance("drug", 1), r_d="theta*drug")
    model, plan = Model(theta=0, r_b=0, switch="rho"), Protocol().treat(0, 1, theta=1)
    assert how(model, DISC, 1, environment=world, protocol=plan)["cells"].values.ravel()[-1] < 1e-6
