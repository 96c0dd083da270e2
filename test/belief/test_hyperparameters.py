import numpy as np
import pytest
from fields import SMOOTHNESS, draw, lanes
from hypothesis import given
from hypothesis import strategies as st

from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.belief.hyperparameters import fit_hyperparameters
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.kriging import predict


def readings(kernel, positions, noise=0.1, seed=0):
    random = np.random.RandomState(seed)
    return draw(kernel, positions, random) + noise * random.randn(len(positions))


def numbers(model):
    return np.array([model.kernel.length_scale, model.kernel.std, model.mean, *model.noise_stds.values()])


@pytest.mark.parametrize("kind", ["matern12", "matern32", "matern52"])
def test_it_recovers_the_field_that_was_drawn(kind):
    track = lanes(60, 8, 0.5)
    model = fit_hyperparameters(
        Binned.of(track, 50 + readings(Kernel(kind, 3.0, 2.0), track)), FieldPrior(), {"": None}, 60
    )
    assert model.kernel.type == kind
    assert numbers(model)[:2] == pytest.approx([3, 2], rel=0.3)
    assert model.mean == pytest.approx(50, abs=0.8)
    if kind != "matern12":  # whose own roughness between two readings is ten times this noise
        assert model.noise_stds[""] == pytest.approx(0.1, rel=0.2)


@pytest.mark.parametrize(("unit", "offset", "metre"), [(1e6, 0, 1), (1e-6, 0, 1), (-1, 1e6, 1), (1, 0, 1000)])
@pytest.mark.parametrize("count", [3, 12, 150])
def test_units_and_offsets_do_not_matter(unit, offset, metre, count):
    positions = np.random.RandomState(0).uniform(0, 30, (count, 2))
    values = readings(Kernel("matern32", 4.0), positions)
    length, std, mean, noise = numbers(fit_hyperparameters(Binned.of(positions, values), FieldPrior(), {}, 30))
    other = numbers(
        fit_hyperparameters(Binned.of(metre * positions, unit * values + offset), FieldPrior(), {}, 30 * metre)
    )
    restored = (other - (0, 0, offset, 0)) / (metre, abs(unit), unit, abs(unit))
    assert restored == pytest.approx([length, std, mean, noise], rel=1e-3)


def test_what_is_stated_is_kept_and_strangers_are_learned():
    positions = np.random.RandomState(0).uniform(0, 20, (300, 2))
    sensors = np.repeat(["probe", "last week"], 150)
    values = readings(Kernel("matern52", 4.0), positions, np.repeat([0.05, 0.5], 150))
    prior = FieldPrior("matern52", 4.0, 1.0, 0.25)
    model = fit_hyperparameters(Binned.of(positions, values, sensors), prior, {"probe": 0.05, "drill": None}, 20)
    assert (model.kernel, model.mean) == (Kernel("matern52", 4.0, 1.0), 0.25)
    assert model.noise_stds == {"probe": 0.05, "drill": 0.1, "last week": pytest.approx(0.5, rel=0.2)}


@pytest.mark.parametrize("count", [4, 10, 30, 80])
@pytest.mark.parametrize("shape", [lambda x: 0 * x, lambda x: x, lambda x: x**2], ids=["noise", "ramp", "bend"])
def test_a_short_straight_track_gives_a_length_scale_fit_for_planning(count, shape):
    along = 0.25 * np.arange(count)
    values = shape(along) + 0.01 * np.random.RandomState(count).randn(count)
    model = fit_hyperparameters(Binned.of(np.column_stack([along, along]), values), FieldPrior(), {"": None}, 100)
    assert 3 <= model.kernel.length_scale <= 50


def test_the_previous_model_does_not_change_the_answer():
    track = lanes(30, 4, 0.5)
    binned = Binned.of(track, readings(Kernel("matern32", 4.0), track))
    early, cold = (fit_hyperparameters(part, FieldPrior(), {}, 30) for part in (binned[np.arange(20)], binned))
    assert fit_hyperparameters(binned, FieldPrior(), {}, 30) == cold
    assert numbers(fit_hyperparameters(binned, FieldPrior(), {}, 30, early)) == pytest.approx(
        numbers(cold), rel=0.05, abs=0.005
    )


@given(
    count=st.sampled_from([0, 1, 2, 5, 60]),
    side=st.sampled_from([0.0, 1e-6, 30.0]),
    level=st.sampled_from([0.0, 1e-6, 1e6]),
    variation=st.sampled_from([0.0, 1e-6, 1e6]),
    noise=st.sampled_from([None, 0.0, 1.0]),
    kind=st.sampled_from([None, *SMOOTHNESS]),
)
def test_degenerate_readings_give_a_usable_model(count, side, level, variation, noise, kind):
    random = np.random.RandomState(0)
    binned = Binned.of(side * random.rand(count, 2), level + variation * random.randn(count))
    model = fit_hyperparameters(binned, FieldPrior(kind), {"": noise}, 30)
    mean, std = predict(model, binned, [(0, 0), (30, 30)])
    assert np.isfinite([mean, std]).all()
    assert model.noise_stds[""] > 0
    if count and not variation:
        assert mean == pytest.approx([level, level])
