import numpy as np
import pytest

import ipp_planner as ipp
from ipp_planner.belief.kernels import CORRELATIONS
from ipp_planner.sim.truth import draw_field


def spherical(r):
    return np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0)


@pytest.fixture(autouse=True)
def own_table(monkeypatch):
    monkeypatch.setattr(CORRELATIONS, "_items", dict(CORRELATIONS._items))


def test_a_kernel_from_outside_serves_a_mission_from_its_truth_to_its_map(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 1500)
    ipp.register_kernel("spherical", spherical)
    mission = {
        "area": [[0, 0], [20, 0], [20, 20], [0, 20]],
        "method": "lawnmower",
        "field": {"kernel": "spherical", "length_scale": 9.0, "std": 2.0, "mean": 0.0},
        "sensors": {"probe": {"noise_std": 0.1}},
        "robots": {"rover": {"start": [1, 1], "budget": 90}},
    }
    result = ipp.simulate(ipp.load_mission(mission))
    assert result.summary["model"]["kernel"] == "spherical"
    assert result.summary["truth"]["coverage"] > 0.88
    (x, values), place = np.hsplit(result.readings["rover"], [2]), np.array([[7.0, 11.0]])
    among, cross = (4 * spherical(np.linalg.norm(x[:, None] - to, axis=2) / 9) for to in (x, place))
    weights = np.linalg.solve(among + 0.01 * np.eye(len(x)), cross)
    expected = (weights.T @ values).item(), np.sqrt(4 - weights.T @ cross).item()
    assert np.ravel(result.predict(place)) == pytest.approx(expected, abs=0.02)


def test_a_field_is_drawn_with_the_covariance_of_a_kernel_from_outside():
    ipp.register_kernel("spherical", spherical)
    kernel, random = ipp.Kernel("spherical", 6.0), np.random.default_rng(0)
    waves = kernel.frequencies(100_000, random)
    for lag in (0.6, 3.0, 9.0):
        assert np.cos(lag * waves[0]).mean() == pytest.approx(kernel.at_distance(lag), abs=0.02)
    assert draw_field(kernel, 0.0, random)(random.uniform(0, 500, (900, 2))).std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("name", "correlation", "words"),
    [
        ("matern32", spherical, "cannot name a new kernel"),
        ("tall", lambda r: 2 * np.exp(-r), "1 at distance 0"),
        ("box", lambda r: 1.0 * (r < 1), "not positive definite"),
        ("scalar", lambda r: max(1 - r, 0), "failed on an array"),
    ],
)
def test_what_is_no_covariance_is_refused(name, correlation, words):
    with pytest.raises(ipp.InputError, match=words):
        ipp.register_kernel(name, correlation)


@pytest.mark.parametrize(
    ("name", "length_scales"), [("matern12", np.log(20)), ("squared_exponential", np.sqrt(2 * np.log(20)))]
)
def test_the_practical_range_is_where_the_correlation_is_five_per_cent(name, length_scales):
    assert ipp.Kernel(name, 12.0, 3.0).practical_range == pytest.approx(12 * length_scales, rel=2e-3)
