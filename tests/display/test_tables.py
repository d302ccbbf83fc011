import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polarlib.display import print_table
from polarlib.display.tables import _text


def test_words_go_left_and_numbers_right(capsys):
    rows = [("broken", np.int64(1024), 0.01234, None), ("C1", 8, np.float32(2), -1e-17)]
    print_table(["method", "n", "error", "rate"], rows, formats=["", "", ".1e", ".2f"])
    assert capsys.readouterr().out.splitlines() == [
        "method     n    error  rate",
        "------  ----  -------  ----",
        "broken  1024  1.2e-02     -",
        "C1         8  2.0e+00  0.00",
    ]


@given(st.floats(-10, 10), st.sampled_from([".0f", ".2f", ".1e", ".3g"]))
def test_only_a_zero_loses_its_sign(value, spec):
    text = _text(value, spec)
    assert float(text) == float(format(value, spec))
    assert text.startswith("-") == (float(text) < 0)


def test_wrong_lengths_are_named():
    with pytest.raises(ValueError, match="rows must have 2 entries"):
        print_table(["a", "b"], [(1, 2, 3)])
    with pytest.raises(ValueError, match="formats must"):
        print_table(["a", "b"], [], formats=[".1f"])
