import numpy as np
import pytest
from fields import draw, lanes, rms

from ipp_planner.belief.binning import Binned
from ipp_planner.belief.cross_validation import hold_out
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.kriging import predict

MODEL = FieldModel(Kernel("matern32", 4.0), 0.0, {"": 0.05})


@pytest.mark.parametrize("on_tracks", [True, False])
def test_the_error_is_like_the_maps_own_even_on_dense_tracks(on_tracks):
    random = np.random.RandomState(0)
    points = random.uniform(2, 38, (400, 2))
    positions = lanes(40, 12, 0.6) if on_tracks else random.uniform(0, 40, (300, 2))
    truth, values = np.split(draw(MODEL.kernel, np.concatenate([points, positions]), random), [400])
    binned = Binned.of(positions, values + 0.05 * random.randn(len(values)))
    check = hold_out(MODEL, binned, points).figures()
    assert 0.8 <= check["rmse"] / rms(predict(MODEL, binned, points)[0] - truth) <= 1.6
    assert 0.9 <= check["coverage"] <= 0.99


@pytest.mark.parametrize("positions", [np.eye(2), np.zeros((50, 2))])
def test_too_few_places_are_not_validated(positions):
    assert hold_out(MODEL, Binned.of(positions, np.arange(len(positions))), np.ones((3, 2))) is None
