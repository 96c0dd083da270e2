from dataclasses import replace

import numpy as np
import pytest
from fields import exact_process, hill, room, rover_mission, survey_entries

from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.belief.kernels import Kernel
from ipp_planner.mission.recording.entries import Progress, Reading, Route, Waypoint
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.mission.results.field_map import build_field_map, learning_curve
from ipp_planner.mission.results.summary import summarize

PRIOR = FieldPrior("matern52", 5.0, 2.0, 10.0)


@pytest.fixture(autouse=True)
def few_cells(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 1500)


def outcome_of(entries, kind="simulate", truth=None):
    return build_field_map(RunData(Header.of(rover_mission(field=PRIOR), kind, ["rover"]), entries), truth)


@pytest.mark.parametrize(("objective", "sign"), [("maximum", 1), ("minimum", -1)])
def test_the_best_place_is_found(objective, sign):
    best = summarize(rover_mission(objective=objective), survey_entries(lambda points: sign * hill(points)))["best"]
    assert (best["x"], best["y"]) == pytest.approx((14, 6), abs=0.5)
    assert (best["value"], best["reading"]) == pytest.approx((15 * sign, 15 * sign), abs=0.15)
    assert best["probability"] > 0.95


def test_two_equal_peaks_leave_the_best_place_in_doubt():
    entries = survey_entries(lambda points: hill(points) + hill(20 - points), noise=0)
    assert (
        0.3
        < summarize(rover_mission(objective="maximum", field=replace(PRIOR, mean=20)), entries)["best"]["probability"]
        < 0.7
    )


def test_the_area_above_a_threshold_is_bracketed():
    above = summarize(rover_mission(objective="above", threshold=12.5), survey_entries())["above"]
    true_area = np.pi * 18 * np.log(2)
    assert above["sure_area"] < true_area < above["possible_area"]
    assert above["area"] == pytest.approx(true_area, rel=0.1)


def test_a_spike_is_counted_and_harmless_however_readings_arrive_but_a_drill_is_believed():
    mission, entries = rover_mission(field=PRIOR), survey_entries()
    clean = summarize(mission, entries, hill)
    entries[100] = replace(entries[100], value=1e6)
    shuffled = [entries[index] for index in np.random.RandomState(0).permutation(len(entries))]
    spiked = summarize(mission, [*shuffled, *shuffled], hill)
    assert spiked["dropped"] == {"spike": 1}
    assert spiked["truth"]["rmse"] == pytest.approx(clean["truth"]["rmse"], rel=0.05)
    assert spiked["robots"]["rover"]["readings"] == clean["readings_used"] == spiked["readings_used"] + 1
    entries[100] = replace(entries[100], sensor="drill")
    assert summarize(mission, entries)["dropped"] == {}


def test_a_plans_uncertainty_is_that_of_readings_along_its_route_and_at_its_sites():
    field_map = outcome_of(
        [room(), Route("rover", (Waypoint(2, 2), Waypoint(12, 2), Waypoint(12, 9, "drill")))], "plan"
    )
    places = [*((x, 2) for x in np.arange(2, 12, 0.5)), *((12, y) for y in np.arange(2, 9.1, 0.5)), (12, 9)]
    noises = np.r_[[0.05] * (len(places) - 1), 0.002]
    _, std = exact_process(Kernel("matern52", 5.0, 2.0), noises, places, np.zeros(len(places)), field_map.raster.points)
    np.testing.assert_allclose(field_map.std, std, atol=1e-6)
    assert (field_map.mean == 10).all()


def test_the_curve_shows_what_was_known_at_each_distance():
    entries = survey_entries()
    curve = learning_curve(outcome_of(entries, truth=hill))
    assert curve[0, :2] == pytest.approx([0, 2])
    assert curve[-1, 0] == entries[-1].distance
    distance, std, _ = curve[len(curve) // 2]
    so_far = outcome_of([room(), *(e for e in entries if isinstance(e, Reading) and e.time < distance)])
    assert std == pytest.approx(np.sqrt(np.mean(so_far.std**2)), rel=0.08)


def test_cells_lie_on_the_ground_of_every_turned_map():
    turned = room(origin=(100.0, 50.0, 0.7))
    raster = outcome_of([turned]).raster
    assert (turned.grid.at(raster.points) == 0).all()
    assert raster.area == pytest.approx(turned.region.sum() * 0.25, rel=0.02)
    assert outcome_of([turned, room("mate")]).raster.area == pytest.approx(2 * raster.area, rel=0.03)


@pytest.mark.parametrize(
    ("states", "overall"),
    [(["done", "done"], "done"), (["done", "failed"], "failed"), (["failed", "paused"], "paused"), ([], "waiting")],
)
def test_a_team_is_as_finished_as_its_last_robot(states, overall):
    entries = [Progress(robot, state, "", 1.0) for robot, state in zip(("rover", "mate"), states, strict=False)]
    assert summarize(rover_mission(), entries)["state"] == overall
