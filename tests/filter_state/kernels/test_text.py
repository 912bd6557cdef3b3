import json
import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from filter_state.kernels.quantiles import tidied
from filter_state.kernels.text import LARGEST, NUMBER, filled


def as_list(numbers):
    return filled(b"[" + b",".join([NUMBER] * len(numbers)) + b"]", np.array(numbers, float))


@given(st.lists(st.floats(-LARGEST, LARGEST) | st.floats(-2, 2) | st.floats(-1e-9, 1e-9), min_size=1))
@example([0.0, -0.0, 1, 10, 0.9999996, 99_999.96, 1e5, 123_456.5, 1e-18, -4e-19, -LARGEST, LARGEST])
def test_a_json_parser_reads_back_the_published_digits_as_floats(numbers):
    read = json.loads(as_list(numbers))
    assert read == tidied(np.array([numbers], float))[0].tolist()
    assert {type(each) for each in read} == {float}


def test_numbers_are_short_and_what_json_cannot_hold_is_null():
    text = as_list([0.25, 3, -0.001200004, math.nan, -math.inf, 1e19])
    assert text == b"[0.25,3.0,-0.0012,null,null,null]"


@pytest.mark.parametrize("count", [0, 1, 3])
def test_a_template_with_another_number_of_places_is_refused(count):
    with pytest.raises(ValueError, match="places"):
        filled(NUMBER * 2, np.ones(count))
