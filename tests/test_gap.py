import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from heursched_env.gap import primal_gap, relative_gap

VALUES = st.floats(-1e12, 1e12) | st.floats(-1e-8, 1e-8) | st.sampled_from([math.inf, -math.inf])


@pytest.mark.parametrize(
    ("objective", "best", "expected"),
    [
        (200, 100, 0.5),
        (25, 100, 0.75),
        (-5, -10, 0.5),
        (1, -10, 1),
        (3, 0, 1),
        (0, 0, 0),
        (math.inf, 5, 1),
        (None, 5, 1),
    ],
)
def test_the_gap_is_as_on_paper(objective, best, expected):
    assert primal_gap(objective, best) == primal_gap(best, objective) == relative_gap(objective, best) == expected


def test_a_rounding_error_is_no_primal_gap_but_any_improvement_is_a_gain():
    assert primal_gap(1e-12, -1e-12) == primal_gap(1 + 1e-12, 1) == 0
    assert relative_gap(1 + 1e-12, 1) > 0


@given(VALUES, VALUES)
def test_arrays_and_numbers_agree_to_the_digit(first, second):
    for gap in (relative_gap, primal_gap):
        assert gap(np.array([first]), np.array([second])).tolist() == [gap(first, second)]
