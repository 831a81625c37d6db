import math

import numpy as np
import pytest
from support import model_of, reference

import lgca
import meanfield
from lgca import initial


@pytest.mark.parametrize("case", reference("simulated")["fronts"], ids=lambda case: f"{case['kappa']},{case['theta']}")
def test_reliable_answers_match_a_separate_simulator(case):
    answer = meanfield.predict(model_of(case))
    speed, error = answer.front_speed, 5 * case["front_speed_sem"]
    if answer.bulk_density.reliable:
        assert answer.bulk_density.value == pytest.approx(case["bulk_density"], abs=0.002)
    if speed.reliable:
        assert abs(speed.value - case["front_speed"]) < 0.06 * abs(case["front_speed"]) + error
    else:
        assert "validation.compare" in speed.note
        assert "upper bound" not in speed.note or speed.value > case["front_speed"] - error


def test_a_pulled_front_has_the_linear_speed():
    model = lgca.Model(0.5, 0.5)
    speed = meanfield.predict(model).front_speed
    assert (speed.value, speed.reliable) == (meanfield.invasion(model).speed, False)


@pytest.mark.parametrize(
    "model", [lgca.Model(-4, 0.5, r_b=1), lgca.Model(r_d=0.016), lgca.Model(-6, 0.5, lattice="hex", K=10)]
)
def test_the_moving_window_gives_the_speed_of_a_long_lattice(model):
    cells = meanfield.iterate(model, initial.strip((3000, 2), 600), 3000, every=1000)["cells"].values
    answer = meanfield.predict(model)
    expected = (cells[3] - cells[2]) / 1000 / (4 * model.K * meanfield.derive(model, "node").bulk_density)
    assert answer.front_speed.value == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("kappa", "theta", "density"), [(-12, 0.1, 0.350), (-10, 0.85, 0.6973)])
def test_checkerboards(kappa, theta, density):
    model = lgca.Model(kappa, theta)
    bulk = meanfield.predict(model).bulk_density
    assert (bulk.value, bulk.reliable) == (pytest.approx(density, abs=5e-4), False)
    assert all(word in bulk.note for word in ("checkerboard", "hex"))
    assert "checkerboard" not in meanfield.predict(model.replace(lattice="hex", K=10)).bulk_density.note
    moving = lgca.simulate(model, initial.uniform((64, 64), 1), 3000, seed=1)["final_moving"].values[0]
    assert np.corrcoef(moving.ravel(), np.roll(moving, 1, 0).ravel())[0, 1] < -0.3


def test_dispersion_searches_the_whole_zone_and_wants_a_steady_state():
    rates = meanfield.dispersion(lgca.Model(-12, 0.1))
    assert (float(rates.max()), float(rates.idxmax())) == pytest.approx((0.103, np.pi * np.sqrt(2)), abs=5e-4)
    assert rates.sel(k=slice(np.pi)).max() < 0
    with pytest.raises(ValueError, match="steady state, one of 0, 0.294"):
        meanfield.dispersion(meanfield.derive(lgca.Model(), "node"), density=0.6)


def test_what_does_not_exist_is_nan():
    dying, sparse, allee = (meanfield.predict(lgca.Model(*values)) for values in ((12, 0.7), (-4, 0.5), (4.4, 0.75)))
    assert dying.table["value"].tolist() == pytest.approx([0, math.nan, math.nan, 1], nan_ok=True)
    assert math.isnan(sparse.allee_threshold.value)
    assert (allee.allee_threshold.value, "area" in allee.allee_threshold.note) == (
        pytest.approx(0.293, abs=0.002),
        True,
    )
    assert "Allee threshold" in repr(allee)
    assert "<td>4.4</td>" in allee._repr_html_()


@pytest.mark.parametrize(
    "options",
    [
        {"r_d": 0},
        {"r_b": 0},
        {"r_d": 1},
        {"K": 5},
        {"K": 40},
        {"kappa": -1e4},
        {"kappa": 1e4, "theta": 0},
        {"switch": "1"},
    ],
    ids=str,
)
def test_extremes_get_an_answer_or_a_reason(options):
    table = meanfield.predict(lgca.Model(**options)).table
    assert table["value"].dropna().between(-1, 1).all()
    assert table.loc[~table["reliable"], "note"].str.contains("validation.compare").all()


@pytest.mark.parametrize("closure", ["node", "boltzmann", "fast-switch"])
@pytest.mark.parametrize("start", [initial.uniform((8, 6), 0.4), initial.strip((8, 6), 2), initial.disc((8, 6), 2)])
@pytest.mark.parametrize("lattice", ["square", "hex"])
def test_iterate_continues_its_own_results(closure, start, lattice):
    model, options = lgca.Model(-1, lattice=lattice), {"closure": closure, "boundary": "reflecting", "record": "field"}
    half, whole = (meanfield.iterate(model, start, steps, **options) for steps in (4, 9))
    later = meanfield.iterate(model, half.transpose("y", "x", ...), 5, record="field")
    assert later["resting_field"].values == pytest.approx(whole["resting_field"].values[4:])
