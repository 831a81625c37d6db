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


def test_a_snapshot_shows_densities_with_a_scale():
    runs = lgca.simulate(MODEL, lgca.initial.from_counts([[0], [4], [1]], [[0], [0], [4]]), 0)
    for cells, expected in {"all": [0, 4, 5], "moving": [0, 4, 1], "resting": [0, 0, 4]}.items():
        image = lgca.plot.snapshot(runs.transpose("y", "x", ...), cells=cells).images[0]
        assert (8 * image.get_array()).tolist() == [expected]
        assert "per channel" in image.colorbar.ax.get_ylabel()
    with pytest.raises(ValueError, match="record='profile'"):
        lgca.plot.kymograph(runs)


def test_an_ensemble_is_a_mean_in_a_band():
    runs = lgca.simulate(MODEL, lgca.initial.uniform((9, 9), 0.5), 20, runs=9, seed=1)
    ax = lgca.plot.density(runs.transpose())
    assert (len(ax.lines), len(ax.collections)) == (1, 1)
    assert ax.lines[0].get_ydata() == pytest.approx(runs["density"].mean("run").values)


@pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
@pytest.mark.parametrize("start", [lgca.initial.disc((20, 30), 4), lgca.initial.strip((20, 3), 4), np.eye(4) / 2])
def test_solutions_of_the_pde_can_be_drawn(start, tmp_path):
    solution = meanfield.solve(meanfield.derive(MODEL, "node"), start, 2, every=1)
    assert lgca.plot.density(solution).lines[0].get_ydata() == pytest.approx(solution["density"].values)
    assert lgca.plot.kymograph(solution).get_ylabel() == "time"
    assert lgca.plot.snapshot(solution.sel(time=1)).get_title() == "time 1"
    lgca.plot.animate(solution, tmp_path / "movie.webp")
    with Image.open(tmp_path / "movie.webp") as movie:
        assert movie.format == "WEBP"


def test_a_film_is_what_its_name_says(tmp_path, monkeypatch):
    monkeypatch.setitem(plt.rcParams, "animation.ffmpeg_path", str(tmp_path / "missing"))
    runs = lgca.simulate(MODEL, lgca.initial.uniform((4, 4), 0.5), 1, record="field")
    for name, message in (("m.mp4", "ffmpeg"), ("m.txt", "must end in")):
        with pytest.raises(ValueError, match=message):
            lgca.plot.animate(runs, tmp_path / name)
    assert not any(tmp_path.iterdir())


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
