import math

import numpy as np
import pytest
from scipy.special import stdtrit

from mrip.controller.stats.student import student_t


def test_one_and_two_degrees_of_freedom_have_their_closed_forms():
    assert student_t(0.95, 1) == pytest.approx(math.tan(0.95 * math.pi / 2), rel=1e-12)
    assert student_t(0.99, 2) == pytest.approx(0.99 * math.sqrt(2 / (1 - 0.99**2)), rel=1e-12)


def test_it_agrees_with_scipy_at_any_confidence_and_degrees_of_freedom():
    rng = np.random.default_rng(1)
    for risk, freedom in 10 ** rng.uniform((-9, -0.5), (-0.05, 7), (3000, 2)):
        expected = -stdtrit(freedom, (1 - (1 - risk)) / 2)
        assert student_t(1 - risk, freedom) == pytest.approx(expected, rel=1e-9)
