import numpy as np
import pytest
from fields import draw
from hypothesis import given
from hypothesis import strategies as st

from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.screening.no_data import NO_DATA, NoDataFilter, fault_of, find_no_data, neighbour_order

ALONG = 0.5 * np.arange(300)
NOISE = 0.04 * np.random.RandomState(0).randn(300)
DEPTHS = (4 + 2 * np.sin(ALONG / 9) + NOISE).round(2)


def dropped_live(values):
    stream = NoDataFilter(0.5)
    passed = [item for index, value in enumerate(values.tolist()) for item in stream.admit(index / 2, 0, value, index)]
    assert passed == sorted(passed)
    return ~np.isin(np.arange(len(values)), passed)


@given(
    st.sampled_from([0, -1, -999, 99.99, 255, 65535, float(np.float32(655.35))]),
    st.dictionaries(st.sampled_from([0, 50, 110, 170, 230, 299]), st.sampled_from([1, 2, 5, 15]), min_size=1),
)
def test_a_marker_is_found_alone_and_in_runs_anywhere(marker, runs):
    values = DEPTHS.copy()
    for start, length in runs.items():
        values[start : start + length] = marker
    assert np.array_equal(find_no_data(values), values == marker)
    assert np.array_equal(dropped_live(values)[:-1], values[:-1] == marker)


@pytest.mark.parametrize("share", [0.05, 0.5, 0.8])
@pytest.mark.parametrize("markers", [[0], [30.5], [0, -999], [-9999, 9999, 0]])
def test_markers_are_found_however_many_there_are(share, markers):
    random = np.random.RandomState(1)
    lost = random.rand(300) < share
    assert np.array_equal(find_no_data(np.where(lost, random.choice(markers, 300), DEPTHS)), lost)


def test_a_dry_bank_stays_beside_dropouts_in_deep_water():
    values = np.maximum(DEPTHS - 2.5, 0)
    lost = np.isin(np.arange(300), [25, 26, 27, 140])
    values[lost] = 0
    assert (values == 0).sum() > 40 and np.array_equal(find_no_data(values), lost)


@pytest.mark.parametrize(
    "shape",
    [
        lambda field, _: np.maximum(field, 0),
        lambda field, _: np.minimum(200 + 60 * field, 255).round(),
        lambda field, _: (3 * field).round(1),
        lambda field, _: 255.0 * (field > 0),
        lambda field, _: (5 + 0.1 * field + 10 * (field > 0.5)).round(1),
        lambda field, random: 1.0 * random.poisson(np.exp(field)),
        lambda field, random: (random.rand(len(field)) < 0.5) * np.exp(field + random.randn(len(field))).round(2),
    ],
    ids=["flat sea", "saturated", "crossing zero", "mask", "two levels", "counts", "showers"],
)
def test_true_values_stay_however_often_they_recur(shape):
    random = np.random.RandomState(2)
    for length_scale in (2, 8, 20):
        values = shape(draw(Kernel("matern32", length_scale), np.column_stack([ALONG, 0 * ALONG]), random), random)
        assert not find_no_data(values).any() and not dropped_live(values)[:280].any()


def test_a_live_reading_waits_for_one_more_at_most_unless_it_repeats():
    stream = NoDataFilter(0.5)
    values = (NOISE + np.maximum(ALONG - 50, 0) ** 2).tolist()
    passed = np.cumsum([len(stream.admit(x, 0, value, x)) for x, value in zip(ALONG, values, strict=True)])
    assert (passed >= np.arange(300)).all()


def test_scattered_samples_are_put_in_an_order_of_neighbours():
    grid = np.random.RandomState(0).permutation([(x, y) for x in range(16) for y in range(16)])
    assert abs(np.diff(grid[neighbour_order(grid)], axis=0)).sum(axis=1).tolist() == [1] * 255


def test_a_stated_marker_matches_in_single_precision_and_the_range_includes_its_ends():
    assert fault_of(float(np.float32(-99.9)), None, [-99.9]) == NO_DATA
    assert [bool(fault_of(value, (0.3, 50), [0])) for value in (0.29, 0.3, 50, 50.1)] == [True, False, False, True]
