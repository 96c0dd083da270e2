import numpy as np
import pytest
from fields import SMOOTHNESS, draw
from hypothesis import given
from hypothesis import strategies as st

from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.screening.outliers import OutlierFilter, find_outliers

ALONG = 0.5 * np.arange(200)
NOISE = 0.05 * np.random.RandomState(0).randn(200)


def spikes_of(values):
    return find_outliers((x, 0.0, value) for x, value in zip(ALONG, values, strict=False))


@given(
    st.sets(st.sampled_from([0, 3, 10, 57, 60, 140, 199]), max_size=3),
    st.sampled_from([-9999, 30, 1e6, 1e300]),
    st.sampled_from([1e-6, 1, 1e6]),
)
def test_lone_wild_values_are_dropped_anywhere_in_any_unit(places, wild, unit):
    values = 20 + np.sin(ALONG / 4) + NOISE
    values[list(places)] += wild
    assert spikes_of(unit * values) == places


@pytest.mark.parametrize("width", [0.25, 1.0, 5.0])
@pytest.mark.parametrize("height", [3, -1e3, 1e6])
def test_a_hot_spot_is_kept(width, height):
    assert spikes_of(NOISE + height * np.exp(-0.5 * ((ALONG - 50) / width) ** 2)) == set()


def test_a_spike_on_a_hot_spot_is_dropped():
    assert spikes_of(NOISE + 10 * np.exp(-((ALONG - 50) ** 2) / 8) + 1e4 * (ALONG == 48)) == {96}


def test_a_patch_with_sharp_edges_is_kept():
    assert spikes_of(NOISE + 100 * (abs(ALONG - 50) < 0.6)) == set()


@pytest.mark.parametrize("kind", SMOOTHNESS)
@pytest.mark.parametrize("length_scale", [0.3, 3, 30])
def test_ordinary_fields_lose_nothing(kind, length_scale):
    random, points = np.random.RandomState(0), np.column_stack([ALONG, 0 * ALONG])
    for noise in (0, 0, 1, 1, 5):
        values = draw(Kernel(kind, length_scale), points, random) + noise * NOISE
        assert spikes_of(values) == spikes_of(np.round(values + 20)) == set()


def test_a_constant_stream_loses_its_spike_and_a_counter_only_its_first_blip():
    assert spikes_of(5 + 1e3 * (ALONG == 30)) == {60}
    assert spikes_of(1.0 * (ALONG % 20 == 15)) == {30}


def test_a_run_of_overflows_is_dropped():
    assert spikes_of(np.where(abs(ALONG - 50) < 0.6, 3.4e38, NOISE)) == {99, 100, 101}


def test_readings_pass_in_order_and_at_once_unless_they_leap():
    stream = OutlierFilter()
    released = [stream.admit(x, 0, value, index) for index, (x, value) in enumerate(zip(ALONG, NOISE, strict=True))]
    assert released[9:] == [list(range(10)), *([index] for index in range(10, 200))]
    assert [stream.admit(100, 0, 50, "leap"), stream.admit(100.5, 0, 0, "calm"), stream.dropped] == [[], ["calm"], 1]


def test_too_few_readings_to_judge_all_pass():
    assert spikes_of([1, 1000, 1]) == set()
