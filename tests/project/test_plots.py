import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image
from support import DATA, SHAPES

import lgca
import meanfield
import validation

MODEL = lgca.Model()


def test_plots_use_the_given_axes_label_them_and_keep_a_closures_colour():
    runs = lgca.simulate(MODEL, lgca.initial.strip((12, 6), 4), 4, seed=1, record="field")
    theory, report = meanfield.derive(MODEL, "node"), validation.Report(validation.load(DATA / "format-1/report.nc"))
    plots = [
        (lgca.plot.switch, MODEL),
        (lgca.plot.density, runs),
        (lgca.plot.density, meanfield.iterate(MODEL, lgca.initial.uniform((1, 1), 0.5), 5)),
        (lgca.plot.kymograph, runs),
        (lgca.plot.snapshot, runs),
        (meanfield.plot.growth, theory),
        (meanfield.plot.diffusivity, theory),
        (meanfield.plot.front, meanfield.front(theory)),
        (meanfield.plot.branches, meanfield.branches(MODEL, "node", "r_d", (0.001, 0.03))),
        (report.plot, "growth curve"),
    ]
    colours = []
    for plot, subject in plots:
        ax = plt.subplots()[1]
        assert plot(subject, ax=ax) is ax
        assert ax.get_xlabel()
        assert ax.get_ylabel()
        colours += [line.get_color() for line in ax.lines if line.get_label().startswith("node")]
    assert (len(colours), len(set(colours))) == (8, 1)


def test_a_phase_diagram_has_its_curves():
    theory = meanfield.custom("rho*(b - (rho - a)^2)", a=1, b=1)
    diagram = meanfield.phase_diagram(theory, a=np.linspace(0.5, 1, 5), b=np.linspace(-0.33, 1.2, 5))
    lines = {line.get_label(): line.get_xydata().T for line in meanfield.plot.phase_diagram(diagram).lines}
    assert lines["fold"][1] == pytest.approx(0, abs=1e-8)
    assert lines["transcritical"][1] == pytest.approx(lines["transcritical"][0] ** 2, abs=1e-8)
    assert lines["stall"][1] == pytest.approx(lines["stall"][0] ** 2 / 9, abs=1e-8)


def test_a_snapshot_tells_moving_from_resting_cells():
    runs = lgca.simulate(MODEL, lgca.initial.from_counts([[0], [4], [0]], [[0], [0], [4]]), 0)
    empty, moving, resting = lgca.plot.snapshot(runs).images[0].get_array()[0]
    assert empty.tolist() == [1, 1, 1]
    assert moving[0] > moving[2] + 0.4
    assert resting[2] > resting[0] + 0.4
    with pytest.raises(ValueError, match="record='profile'"):
        lgca.plot.kymograph(runs)


@pytest.mark.parametrize("lattice", SHAPES)
def test_an_animation_saves_as_a_gif(lattice, tmp_path):
    runs = lgca.simulate(
        lgca.Model(lattice=lattice), lgca.initial.uniform(SHAPES[lattice], 0.5), 2, seed=1, record="field"
    )
    lgca.plot.animate(runs, tmp_path / "movie.gif")
    with Image.open(tmp_path / "movie.gif") as movie:
        assert (movie.format, movie.n_frames) == ("GIF", 3)


def test_displays_in_jupyter():
    theory = meanfield.custom("rho*(1 - rho)*(rho - a)", a=0.25)
    assert r"\rho \left(1 - \rho\right)" in theory.symbolic._repr_latex_()
    assert "| 0.25 | unstable |" in theory._repr_markdown_()
    assert "*" not in theory._repr_markdown_()  # it would turn the user's formula into italics
    assert "<td>4.4</td>" in MODEL._repr_html_()
