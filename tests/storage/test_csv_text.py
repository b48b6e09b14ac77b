import io

import numpy as np
import pytest

from neuromech.storage import csv_text


@pytest.mark.parametrize("many", [10**9, 0], ids=["short", "long"])
def test_numbers_keep_nine_digits_however_long_the_table(monkeypatch, many):
    monkeypatch.setattr(csv_text, "_MANY_VALUES", many)
    monkeypatch.setattr(csv_text, "_PIECE_ROWS", 64)
    rng = np.random.default_rng(0)
    values = rng.standard_normal(300) * 10.0 ** rng.integers(-30, 30, 300)
    values[:5] = [0.0, np.nan, -np.inf, 5e-324, 3599.999]
    text = csv_text.columns_csv({"=x": values, "flag": values > 0.0})
    assert text.startswith("'=x,flag\n0,0\nnan,0\n")
    read_back = np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)
    np.testing.assert_allclose(read_back, np.column_stack([values, values > 0.0]), rtol=5.1e-9)
