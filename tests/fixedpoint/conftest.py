import numpy as np
import pytest

from softmap.fixedpoint import IntegerModel
from softmap.fixedpoint.stimulus import stimulus


@pytest.fixture
def assert_in_range():
    """Check that no inner value leaves the range that sets its width."""

    def check(design, model=None):
        model = model or IntegerModel(design)
        values = model._datapath.values
        traced = model._trace(values, stimulus(design, 1000, 0))
        np.testing.assert_array_less([v.lo - 1 for v in values], traced.min(axis=0))
        np.testing.assert_array_less(traced.max(axis=0), [v.hi + 1 for v in values])

    return check
