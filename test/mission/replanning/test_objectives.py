import numpy as np
import pytest
from missions import Drive, open_ground, small_mission

from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.mission.config import Sensor, SimulationConfig
from ipp_planner.mission.recording.entries import Reading
from ipp_planner.mission.replanning import objectives

TOP = np.array([11.0, 7.0])
SHARP = {"sensors": (Sensor("probe", 0.02),)}


def hill(points):
    return np.exp(-((points - TOP) ** 2).sum(axis=1) / 2 / 1.5**2)


def track_of(objective, truth, start=(2.0, 2.0), **settings):
    world = SimulationConfig(truth)
    mission = small_mission(
        {**SHARP, "start": start}, map=open_ground(), objective=objective, simulation=world, **settings
    )
    drive = Drive(mission).to_the_end()
    assert drive.is_home
    return np.array(drive.track)


@pytest.mark.parametrize(("objective", "sign"), [("maximum", 1), ("minimum", -1)])
def test_a_search_that_is_told_nothing_reaches_the_top(objective, sign):
    track = track_of(objective, lambda points: 40 + sign * hill(points), field=FieldPrior())
    assert hill(track).max() > 0.9


@pytest.mark.parametrize("side", [1, -1])
def test_above_spends_its_travel_where_the_field_exceeds_the_threshold(side):
    def truth(points):
        return 2 * np.tanh(side * (points[:, 1] - 5))

    lane = np.linspace((8, 0), (8, 10), 20)
    earlier = tuple(Reading("", 0.0, x, y, "probe", value) for (x, y), value in zip(lane, truth(lane), strict=True))
    field = FieldPrior("matern32", 6.0, 1.0, 0.0)
    track = track_of("above", truth, start=(8.0, 5.0), threshold=0.5, prior_readings=earlier, field=field)
    assert np.mean(truth(track) > 0) > 0.65


def chart_and_lattice(**settings):
    drive = Drive(small_mission(map=open_ground(), objective="maximum", **settings)).metres(0.1)
    planning_model = drive.survey.model_updater.planning_model
    return planning_model, planning_model.roadmap.positions


def test_a_top_is_sought_until_it_has_been_read():
    planning_model, nodes = chart_and_lattice(robot=SHARP)
    around = nodes[np.linalg.norm(nodes - TOP, axis=1) > 1.1]
    candidate_peaks = objectives.candidate_peaks(planning_model, Binned.of(around, hill(around), "probe"), nodes[0])
    assert np.linalg.norm(nodes[candidate_peaks] - TOP, axis=1).max() < 1.1
    assert objectives.candidate_peaks(planning_model, Binned.of(nodes, hill(nodes), "probe"), nodes[0]) == []


def test_noise_on_flat_ground_is_no_summit():
    planning_model, _ = chart_and_lattice(field=FieldPrior("matern32", 3.0, None, 0.0))
    line = np.linspace((2, 2), (9, 2), 15)
    noise = np.random.default_rng(0).normal(0, 0.1, len(line))
    assert objectives.candidate_peaks(planning_model, Binned.of(line, noise, "probe"), line[-1]) == []
    assert objectives.candidate_peaks(
        planning_model, Binned.of(line, noise + hill(line + np.array([0, 5])) * 3, "probe"), line[-1]
    )
