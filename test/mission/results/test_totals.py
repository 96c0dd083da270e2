import numpy as np
import pytest
import shapely
from fields import lanes, rover_mission, survey_entries
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

import ipp_planner as ipp
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.belief.shore import Shore
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.results.estimate import estimate
from ipp_planner.mission.results.summary import summarize
from ipp_planner.world.area import Area

SQUARE = np.array([(0, 0), (40, 0), (40, 40), (0, 40)], float)


@pytest.fixture(autouse=True)
def small_maps(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 2500)
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.OUTLINE_CELLS", 200)


def test_with_a_stated_model_the_interval_is_that_of_block_kriging():
    random = np.random.RandomState(0)
    positions, values = random.uniform(0, 40, (25, 2)), random.randn(25)
    header = Header("estimate", "", prior=FieldPrior("matern32", 8.0, 1.0, 0.0), noise_stds={"": 0.1})
    integral = estimate(header, positions, values, [""] * 25, Area(((SQUARE,),)))[1]["integral"]
    oracle = GaussianProcessRegressor(Matern(8.0, "fixed", nu=1.5), alpha=0.01).fit(positions, values)
    mean, covariance = oracle.predict(np.argwhere(np.ones((40, 40))) + 0.5, return_cov=True)
    margin = 1.96 * covariance.sum() ** 0.5
    assert integral["value"] == pytest.approx(mean.sum(), abs=0.02 * margin)
    assert (integral["upper"] - integral["lower"]) / 2 == pytest.approx(margin, rel=0.15)


def test_a_few_unrelated_samples_give_about_students_interval():
    ratios = []
    for seed in range(5):
        random = np.random.RandomState(seed)
        values = 20 + random.randn(10)
        integral = ipp.estimate(random.uniform(0, 40, (10, 2)), values, area=SQUARE).summary["integral"]
        ratios.append((integral["upper"] - integral["lower"]) / 2 / 1600 / (2.26 * values.std(ddof=1) / 10**0.5))
    assert 0.8 < np.mean(ratios) < 1.3


def test_a_field_far_from_zero_is_summed_over_the_exact_area():
    corners, track = np.array([(0.3, 0.1), (39.1, 2.2), (37.7, 33.3), (4.4, 39.6)]), lanes(40, 10, 1.0)
    shape = shapely.Polygon(corners)
    integral = ipp.estimate(track, 1000 + 0.1 * track[:, 0], area=corners).summary["integral"]
    assert integral["value"] == pytest.approx(shape.area * (1000 + 0.1 * shape.centroid.x), abs=10)


def test_a_cone_has_its_volume_and_its_stage_storage():
    shore, track = shapely.Point(20, 20).buffer(20), lanes(40, 10, 1.0)
    track = track[shapely.contains_xy(shore.buffer(-2), *track.T)]
    depths = 4 - np.hypot(*(track - 20).T) / 5 + np.random.RandomState(0).normal(0, 0.03, len(track))
    corners = shapely.get_coordinates(shore)[:-1]
    summary = ipp.estimate(track, depths, area=corners, boundary_value=0, contours=1, cell=3).summary
    rows = summary["contours"]["levels"]
    assert [row["level"] for row in rows] == [0, 1, 2, 3]
    for row in rows:
        area = np.pi * (20 - 5 * row["level"]) ** 2
        assert row["area"] == pytest.approx(area, abs=25)
        assert row["volume_lower"] < area * (4 - row["level"]) / 3 < row["volume_upper"] < row["volume"] + 100
        assert row["area"] + row["area_below"] == pytest.approx(shore.area)
        assert row["volume"] - row["volume_below"] == pytest.approx(rows[0]["volume"] - row["level"] * shore.area)
    assert [rows[0][f"volume{end}"] for end in ("", "_lower", "_upper")] == pytest.approx(
        [*summary["integral"].values()]
    )


def test_even_a_run_with_no_readings_has_an_integral():
    integral = summarize(rover_mission(), survey_entries()[:1])["integral"]
    assert integral["lower"] < integral["value"] < integral["upper"]


@pytest.mark.parametrize("turn", [0, 0.6])
def test_a_canal_has_its_volume_and_its_cross_section(turn):
    length, width, random = 1500, 10, np.random.RandomState(0)
    turned = np.array([(np.cos(turn), np.sin(turn)), (-np.sin(turn), np.cos(turn))])
    corners = np.array([(0, 0), (length, 0), (length, width), (0, width)]) @ turned
    along = np.arange(3, length - 3, 1.5)
    track = np.column_stack([along, 5 + 4.5 * np.sin(along / 6)])

    def depth(points):
        return 2 - 2 * (points[:, 1] / 5 - 1) ** 2

    depths = depth(track) + random.normal(0, 0.03, len(track))
    result = ipp.estimate(track @ turned, depths, area=corners, boundary_value=0)
    assert result.summary["integral"]["value"] == pytest.approx(4 / 3 * length * width, rel=0.005)
    assert "notes" not in result.summary
    places = random.uniform((0, 0), (length, width), (500, 2))
    mean, std = result.predict(places @ turned)
    assert np.mean(abs(mean - depth(places)) < 1.96 * std) > 0.85


def test_the_distance_to_a_long_shore_is_exact():
    river = shapely.LineString([(0, 0), (6000, 4000), (12000, 3000)]).buffer(6)
    points = np.random.RandomState(0).uniform(-6, 6, (500, 2)) + np.linspace((0, 0), (6000, 4000), 500)
    expected = shapely.distance(river.boundary, shapely.points(points)) * shapely.contains_xy(river, *points.T)
    assert Shore(river, 0.0).distances(points) == pytest.approx(expected, abs=0.01)
