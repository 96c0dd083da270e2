import numpy as np
import pytest

from ipp_planner.mission.execution.budget.calibration import Calibration, Prior


def taught(bearings):
    """A metre takes 2, and 0.5 more for each metre east; the model says 1."""
    calibration, noise = Calibration(Prior(None, 3.0, 0.25, (0.0, 1.0)), 1.0, 1e9), np.random.default_rng(0)
    for bearing in bearings:
        east, north = 10 * np.cos(bearing), 10 * np.sin(bearing)
        calibration.add(10.0, (east, north, 0.0), 10.0, 20 + 0.5 * east + noise.normal(0, 1))
    return calibration


def test_it_finds_the_gain_and_what_each_direction_adds():
    calibration = taught(np.arange(40.0))
    assert calibration.gain == pytest.approx(2, rel=0.03)
    assert calibration.expected(100, (100, 0, 0)) == pytest.approx(250, rel=0.03)
    assert calibration.std(100, (100, 0, 0)) < 10


def test_a_direction_that_was_never_driven_stays_in_doubt_by_as_much_as_it_is_wrong():
    calibration, back = taught([np.pi] * 40), (100, (100, 0, 0))
    assert calibration.std(100, (-100, 0, 0)) < 5
    assert calibration.expected(*back) < 200 and calibration.expected(*back) + 2 * calibration.std(*back) > 250
