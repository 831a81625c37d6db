"""Readings that were filled in, and not measured, are named."""

import numpy as np
import pandas as pd
import pytest

from validation._fitting.tables import selected

TIMES = np.arange(0, 97, 8.0)
CLEAN = 100 / (1 + 30 * np.exp(-0.08 * TIMES))
NOISY = CLEAN * np.random.default_rng(1).lognormal(0, 0.03, (3, len(TIMES)))


def warnings_of(*curves):
    tables = [pd.DataFrame({"time": TIMES, "replicate": f"m{i}", "value": curve}) for i, curve in enumerate(curves)]
    return " ".join(selected(pd.concat(tables)).warnings)


def test_a_value_that_is_carried_forward():
    carried = np.where(TIMES > 48, NOISY[1, 6], NOISY[1])
    assert "the well 'm1' stop at once" in warnings_of(NOISY[0], carried, NOISY[2])


def test_a_column_that_was_pasted_twice():
    assert "the well 'm3' are copies" in warnings_of(*NOISY, NOISY[0])


@pytest.mark.parametrize(
    "curves",
    [NOISY, [CLEAN, CLEAN], [np.round(100 / (1 + 30 * np.exp(-0.15 * TIMES)))] * 2, np.round(NOISY / 20) + 1],
    ids=["noisy", "exact", "rounded", "small counts"],
)
def test_honest_readings_pass(curves):
    assert warnings_of(*curves) == ""
