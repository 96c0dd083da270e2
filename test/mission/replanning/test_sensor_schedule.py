import math
from itertools import groupby

import pytest
from missions import PROBE, Drive, corners, open_ground, plan_offline, small_mission

from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.mission.config import Sensor, SimulationConfig
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.recording.entries import Reading, Route
from ipp_planner.world.polyline import length_of

NOISY = Sensor("probe", 1.5)


def drilled(drive):
    return [entry for entry in drive.survey.drain() if isinstance(entry, Reading) and entry.sensor == "drill"]


def planned(*sensors):
    return next(
        e for e in plan_offline(small_mission({"sensors": sensors}, replan_moves=3)) if isinstance(e, Route)
    ).waypoints


def test_the_robot_holds_at_each_site_and_keeps_to_its_uses_and_its_budget():
    drive = Drive(small_mission({"sensors": (NOISY, Sensor("drill", 0.01, uses=3, cost=2.0))})).to_the_end()
    holds = [next(group) for state, group in groupby(drive.decisions, lambda d: d.state) if state == State.SAMPLING]
    cores = drilled(drive)
    assert [(hold.path, hold.sensor) for hold in holds] == [((), "drill")] * 3
    assert len(cores) == 3
    assert min(math.dist((a.x, a.y), (b.x, b.y)) for a in cores for b in cores if a is not b) > 2
    assert drive.is_home
    assert 0.85 * 50 <= drive.rover.distance + 3 * 2.0 <= 50


def test_a_reading_that_never_comes_costs_its_use_and_the_survey_goes_on():
    sensors = (Sensor("drill", 0.01, uses=2, timeout=3.0),)
    drive = Drive(small_mission({"sensors": sensors}, simulation=SimulationConfig(dropped_readings=1.0))).to_the_end()
    assert drive.is_home
    assert (drilled(drive), drive.survey.state.uses) == ([], {"drill": 2})
    assert drive.survey.progress().dropped["sensor timed out"] == 2


def test_a_costly_sensor_is_used_only_where_it_tells_more_than_the_travel_it_costs():
    drill = Sensor("drill", 0.01, cost=4.0)
    assert not any(waypoint.sensor for waypoint in planned(PROBE, drill))
    route = planned(Sensor("probe", 5.0), drill)
    uses = sum(waypoint.sensor == "drill" for waypoint in route)
    assert uses >= 3
    assert length_of(corners(route)) + 4.0 * uses <= 50


def test_several_limited_sensors_get_sites_of_their_own():
    route = planned(NOISY, Sensor("drill", 0.01, uses=2), Sensor("scoop", 0.3, uses=3))
    sites = {(waypoint.x, waypoint.y): waypoint.sensor for waypoint in route if waypoint.sensor}
    assert sorted(sites.values()) == ["drill"] * 2 + ["scoop"] * 3


@pytest.mark.parametrize("seed", range(3))
def test_the_reserve_for_a_long_straight_way_home_costs_no_use(seed):
    robot = {"budget": 60.0, "start": (1.0, 1.0), "sensors": (NOISY, Sensor("drill", 0.01, uses=6))}
    field = FieldPrior("matern32", 6.0, 1.0, 0.0)
    drive = Drive(small_mission(robot, map=open_ground(30, 20), field=field, roadmap_spacing=1.5, seed=seed))
    assert len(drilled(drive.to_the_end())) == 6
    assert drive.is_home
    assert 0.85 * 60 <= drive.rover.distance <= 60
