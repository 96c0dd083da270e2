import numpy as np
import pytest
from fields import lanes, rms
from hypothesis import given
from hypothesis import strategies as st

from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.kriging import condition, predict
from ipp_planner.belief.model_selection import fit_field_model
from ipp_planner.sim.truth import draw_field

TRACK, POINTS = lanes(100, 6, 1.0), np.random.RandomState(0).uniform(0, 100, (600, 2))


def drawn(length_scale, std=1.0, seed=0):
    return draw_field(Kernel("matern32", length_scale, std), 0.0, np.random.default_rng(seed))


FINE, BROAD = drawn(2.0, 0.4, seed=1), drawn(30.0, seed=2)


def two_scales(points):
    return FINE(points) + BROAD(points)


def coast(points):
    """Flat in the west, and rough in the east."""
    return np.clip(points[:, 0] / 20 - 2, 0, 1) * (4 + two_scales(points))


def hot_spots(points):
    return np.exp(1.5 * drawn(20.0, seed=3)(points))


def fitted(field, positions=TRACK, noise=0.02, prior=None, stated=None):
    binned = Binned.of(positions, field(positions) + noise * np.random.RandomState(1).randn(len(positions)))
    return fit_field_model(binned, prior or FieldPrior(), {"": stated}, 100), binned


def test_two_scales_are_found_and_bridge_the_gaps_better_than_the_short_one():
    model, binned = fitted(two_scales)
    fine, broad = model.process.covariance.scales
    assert (fine.length_scale, fine.std) == pytest.approx((2, 0.4), rel=0.25)
    assert 15 < broad.length_scale < 60
    single, _ = fitted(two_scales, prior=FieldPrior("matern32", 4.0))
    errors = [rms(predict(each, binned, POINTS)[0] - two_scales(POINTS)) for each in (model, single)]
    assert errors[0] < 0.9 * errors[1]
    assert model.kernel.std == pytest.approx(model.process.covariance.std)
    assert model.kernel.length_scale > 8


def test_a_field_from_one_kernel_gets_no_trend_anisotropy_transform_or_roughness():
    model, _ = fitted(drawn(10.0), noise=0.1)
    covariance = model.process.covariance
    assert (model.process.drift.terms, covariance.anisotropy, model.process.transform) == ((), None, None)
    assert (model.roughness, model.non_negative) == (None, False)
    assert (model.variance_weights(POINTS) == 1).all()


def test_the_interval_is_narrow_on_the_flat_and_holds_where_it_is_rough():
    model, binned = fitted(coast)
    found, flat, rough = condition(model, binned).predict(POINTS), POINTS[:, 0] < 25, POINTS[:, 0] > 65
    assert found.std[rough].mean() > 3 * found.std[flat].mean()
    assert np.mean(np.abs(found.mean - coast(POINTS))[rough] <= 1.96 * found.std[rough]) >= 0.88
    weights = model.variance_weights(POINTS)
    assert weights[rough].mean() > 9 * weights[flat].mean()


def test_a_plane_is_carried_on_beyond_the_readings():
    model, binned = fitted(lambda points: 1 + points @ (0.1, 0.05), POINTS[:80], noise=0.05)
    mean, std = predict(model, binned, [(140, 50), (-40, 0)])
    assert mean == pytest.approx([17.5, -3], abs=0.15)
    assert std.max() < 0.2


@pytest.mark.parametrize("angle", [0.0, 0.6])
def test_a_channel_is_carried_on_between_its_cross_sections(angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    sections = np.array([(x, y) for x in range(0, 301, 50) for y in np.arange(0, 33, 0.5)]) @ turn
    model, binned = fitted(lambda points: 5 * np.exp(-(((points @ turn[1] - 16) / 7) ** 2)) - 1, sections)
    assert model.process.covariance.anisotropy.angle == pytest.approx(angle, abs=0.03)
    assert predict(model, binned, np.array([(175, 16)]) @ turn)[0] == pytest.approx([4], abs=0.1)


@pytest.mark.parametrize("stated", [None, 0.002])
def test_a_skewed_quantity_gets_a_logarithm_and_an_uneven_interval(stated):
    model, binned = fitted(hot_spots, POINTS[:120], noise=0.002, stated=stated)
    found, truth = condition(model, binned).predict(POINTS[120:]), hot_spots(POINTS[120:])
    assert model.process.transform is not None
    assert found.lower.min() >= 0
    assert (found.upper - found.mean > found.mean - found.lower).mean() > 0.9
    assert 0.9 <= np.mean((found.lower <= truth) & (truth <= found.upper)) <= 0.99


def test_only_a_quantity_that_is_never_read_below_zero_is_kept_above_it():
    for level, bounded in ((0.0, True), (-1.0, False)):
        model, binned = fitted(lambda points, level=level: level + 5.0 * (points[:, 0] > 50), POINTS[:150], noise=0.01)
        assert model.non_negative == bounded
        assert (condition(model, binned).predict(POINTS).lower.min() >= 0) == bounded


def test_counts_that_fall_along_a_slope_stay_above_zero_beyond_the_readings():
    counts = np.random.RandomState(0).poisson(0.2 * POINTS[:200, 0])
    model = fit_field_model(binned := Binned.of(POINTS[:200], counts), FieldPrior(), {}, 100)
    assert model.process.drift.has_trend
    assert predict(model, binned, [(-30, 50)])[0] == 0


def test_a_few_positive_readings_do_not_bound_a_field():
    assert not fitted(lambda points: 1 + points[:, 0] / 100, TRACK[:10])[0].non_negative


def test_a_stated_covariance_is_used_exactly():
    model, _ = fitted(coast, prior=FieldPrior("matern52", 7.0, 2.0))
    assert model.kernel == Kernel("matern52", 7.0, 2.0)
    assert (model.full, model.roughness, model.route_roughness, model.non_negative) == (None, None, None, False)


def test_a_stated_part_is_kept_in_the_full_model():
    model, _ = fitted(two_scales, prior=FieldPrior("matern52", None, 1.5, 0.25), stated=0.02)
    assert [kernel.type for kernel in (model.kernel, *model.full.covariance.scales)] == ["matern52"] * 3
    assert (model.kernel.std, model.mean, model.full.drift.mean, model.full.likelihood.noise_stds) == (
        1.5,
        0.25,
        0.25,
        {"": 0.02},
    )
    assert model.full.covariance.std == pytest.approx(1.5)


@pytest.mark.parametrize("field", [coast, hot_spots])
@pytest.mark.parametrize(("unit", "metre", "origin"), [(1e6, 1, 0), (1e-6, 1000, 5e6)])
def test_units_do_not_matter(field, unit, metre, origin):
    model, binned = fitted(field, POINTS[:150], noise=0.002)
    scaled = Binned.of(origin + metre * binned.positions, unit * binned.values)
    other = predict(fit_field_model(scaled, FieldPrior(), {}, 100 * metre), scaled, origin + metre * POINTS)
    np.testing.assert_allclose(np.divide(other, unit), predict(model, binned, POINTS), rtol=0.01, atol=1e-3)


@given(
    count=st.sampled_from([0, 3, 40]),
    sides=st.sampled_from([(0.0, 0.0), (1e-6, 1e-6), (30.0, 0.0), (30.0, 30.0)]),
    values=st.sampled_from([np.zeros_like, np.exp, np.sign, lambda z: 1.0 * (z > 1.8), lambda z: np.exp(20 * z)]),
    noise=st.sampled_from([None, 0.0, 1.0]),
)
def test_degenerate_readings_give_a_usable_model(count, sides, values, noise):
    random = np.random.RandomState(0)
    binned = Binned.of(sides * random.rand(count, 2), values(random.randn(count)))
    model = fit_field_model(binned, FieldPrior(), {"": noise}, 30)
    found = condition(model, binned).predict([(0, 0), (30, 30)])
    assert np.isfinite([found.mean, found.std, found.lower, found.upper]).all()
    assert np.isfinite(model.variance_weights(POINTS)).all()
