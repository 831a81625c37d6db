"""A ranking bounds the work on intervals by counts, and says what that has cut short."""

import numpy as np
import pandas as pd
import plates
import pytest
import wells

import lgca
import validation
from validation._experiments import ranking
from validation._fitting import effort, estimation, evidence, search
from validation._fitting.intervals import CUT_SHORT
from validation._fitting.laws import LAWS, chosen_law
from validation._fitting.request import requested
from validation._fitting.tables import selected

pytestmark = pytest.mark.filterwarnings("ignore::lgca.ReliabilityWarning")
PLATE = plates.plate(1, wells=4, time=np.arange(0, 121, 12.0))


@pytest.fixture
def only_logistic(monkeypatch):
    for name in [name for name in LAWS if name != "logistic"]:
        monkeypatch.delitem(LAWS, name)
    monkeypatch.setattr(evidence, "evidence_of", lambda *_: None)
    monkeypatch.setattr(ranking, "_LEAST_EVALUATIONS", 0)


def ends(fit):
    return pd.concat([fit.table, fit.derived])[["estimate", "low", "high"]]


@pytest.mark.usefixtures("only_logistic")
def test_an_end_is_either_the_whole_searchs_or_open_and_named(monkeypatch):
    whole, counts = ends(validation.fit(PLATE, "logistic", seed=1)), set()
    for allowed in (0, *np.geomspace(1e5, 1e6, 7), 1e7):
        monkeypatch.setattr(ranking, "_QUICK_EFFORT", allowed)
        fit = validation.rank_laws(PLATE, seed=1).best
        found = ends(fit)
        is_open = np.isinf(found)
        assert found.mask(is_open, whole).to_numpy() == pytest.approx(whole.to_numpy(), rel=1e-3)
        warnings = " ".join(text for text in fit.doubts if "cut short" in text)
        for name, is_cut in is_open.any(axis=1).items():
            assert (f" {name} " in warnings.replace(",", " ")) == is_cut
        counts.add(int(is_open.sum().sum()))
    assert {0, 6} < counts


@pytest.mark.usefixtures("only_logistic")
def test_the_report_does_not_blame_the_data_and_naming_the_law_lifts_the_bound(monkeypatch, tmp_path):
    monkeypatch.setattr(ranking, "_QUICK_EFFORT", 0)
    with pytest.warns(lgca.ReliabilityWarning, match=r"cut short.*laws=\['logistic'\]"):
        validation.rank_laws(PLATE, folder=tmp_path, seed=1)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Without a full interval" in page
    assert "not identifiable" not in page.lower()
    assert validation.rank_laws(PLATE, ["logistic"], seed=1).best.table["identifiable"].all()


def test_the_count_does_not_depend_on_the_threads(monkeypatch):
    data = selected(wells.automaton(lgca.Model(), 1, densities=(0.1, 0.4, 0.8), wells=2)).data
    fixed, found = {"capacity": 1, "cycle_time": 5, "lifetime": 100}, []
    for threads in (1, 2):
        monkeypatch.setattr(search, "thread_count", lambda _, threads=threads: threads)
        request = requested(data, chosen_law("go-or-grow", data.kind), fixed=fixed, vary=())
        request = request._replace(starts=[{"kappa": 4.4, "theta": 0.75}], effort=1e6)
        result = estimation.estimate(request, 1, progress=False)
        found.append((result.rows, result.region._effort.spent))
    assert found[0] == found[1]
    assert found[0][0]["front_speed"].note == CUT_SHORT


def test_a_kept_result_is_paid_for_once():
    with effort.Effort(100) as counted:
        for result, work in (("a", 30), ("a", 20), ("b", 10), ("a", 50)):
            effort.spend_once(result, work)
    effort.spend(7)
    assert counted.left == 40
