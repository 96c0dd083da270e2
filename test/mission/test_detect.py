import math

import numpy as np
import pytest
import shapely
from missions import Drive, small_mission, true_clearance

import ipp_planner as ipp
from benchmarks.yards import corners, widest_gap, yard
from ipp_planner.formats.report.text import answer, headline
from ipp_planner.mission.config import Detect
from ipp_planner.mission.execution.state import ReturnReason
from ipp_planner.mission.execution.state_machine import Event
from ipp_planner.mission.offline_plan import OfflinePlanner
from ipp_planner.mission.recording.entries import Reading, TrackPoint
from ipp_planner.sim.simulation import Simulation
from ipp_planner.world.motion.turns import overlaps
from ipp_planner.world.polyline import points_every

SHAPE, START = yard(2000, 28)
FIELD = {"kernel": "matern32", "length_scale": 5, "std": 10, "mean": 20}


@pytest.fixture(autouse=True)
def few_cells(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 1500)


def mission(robot=None, robots=1, **settings):
    team = {name: {"start": START, "budget": 600, **(robot or {})} for name in ("rover", "mate")[:robots]}
    usual = {"area": corners(SHAPE), "detect": {"width": 3}, "replan_moves": 20, "field": FIELD, "robots": team}
    return ipp.load_mission(usual | {"sensors": {"probe": {"noise_std": 3}}} | settings)


def sweep(loaded):
    planner = OfflinePlanner(loaded)
    return planner.sweep(planner.effort())


def driven(loaded, truth=lambda points: np.full(len(points), 20.0)):
    simulation = Simulation(loaded, truth)
    entries = [entry for batch in simulation.run() for entry in batch]
    for robot in simulation.robots:
        assert robot.survey.decision.state == "done"
        assert math.dist(robot.rover.position, START) < 0.8
        assert all(cost <= robot.survey.robot.budget for _, cost in robot.survey.state.sorties)
    return simulation, np.array([(each.x, each.y) for each in entries if isinstance(each, Reading)]), entries


def test_the_route_is_short_and_has_a_reading_in_every_disc_wherever_the_readings_fall():
    (sortie,), _ = sweep(mission())
    route = sortie.route.points
    assert sortie.route.length < 1.2 * SHAPE.area / 3
    assert SHAPE.buffer(-0.25).contains(shapely.LineString(route))
    for shift in (0, 1, 2):
        assert widest_gap(SHAPE, [points_every(route, 0.5 / 3)[shift::3]], as_points=True) < 3


@pytest.mark.parametrize(
    ("robot", "settings"),
    [
        ({"turn_radius": 1.2}, {}),
        ({"speed": 1, "turn_rate": 0.5, "time_limit": 200, "sorties": 4}, {}),
        ({"budget": 150}, {"robots": 2}),
        ({}, {"rows": {"degrees": 20, "spacing": 1.25, "headland": 3}}),
    ],
    ids=["car", "sorties", "team", "rows"],
)
def test_every_vehicle_and_team_crosses_every_disc_within_its_limits(robot, settings):
    loaded = mission(robot, **settings)
    sorties, detection = sweep(loaded)
    routes = [sortie.route.points for sortie in sorties]
    assert (detection.factor, widest_gap(SHAPE, routes) < 3) == (1, True)
    assert all(sortie.share <= 1 for sortie in sorties)
    assert "robots" not in settings or 0.7 < sorties[0].share / sorties[1].share < 1.4
    assert all(SHAPE.buffer(-0.25).contains(shapely.LineString(route)) for route in routes)
    assert len(routes) == (2 if "sorties" in robot or "robots" in settings else 1)
    assert overlaps(routes[0], robot.get("turn_radius", 0)).max() < 1e-6
    assert not loaded.rows or loaded.rows.allows(routes[0][:-1], routes[0][1:]).all()


def test_on_a_map_every_room_is_swept():
    loaded = small_mission({"budget": 200.0}, detect=Detect(2.0))
    (sortie,), _ = sweep(loaded)
    rooms = shapely.box(0, 0, 16, 10).difference(
        shapely.MultiLineString([[(8, y), (8, y + z)] for y, z in ((0, 1.5), (2.5, 5), (8.5, 1.5))]).buffer(
            0.1, cap_style="flat"
        )
    )
    assert widest_gap(rooms, [sortie.route.points]) < 2
    assert true_clearance(loaded.map, sortie.route.points) >= 0.25


def test_too_small_a_budget_says_what_it_would_take_and_what_it_allows_and_both_hold(caplog):
    summary = ipp.plan(mission({"budget": 110})).summary
    detect = summary["detect"]
    assert not detect["met"] and "robots.rover.budget" in caplog.text
    assert 3 < summary["largest_gap"] <= detect["width_affordable"]
    assert "could be missed" in headline(summary) and f"{detect['width_affordable']:g} m" in " ".join(answer(summary))
    assert sweep(mission({"budget": detect["budget_needed"]}))[1].factor == 1
    assert sweep(mission({"budget": 0.9 * detect["budget_needed"]}))[1].factor > 1


def test_lost_readings_are_made_up_for_and_spare_sorties_are_not_flown():
    simulation, positions, _ = driven(mission({"sorties": 3}, simulation={"dropped_readings": 0.25}))
    assert widest_gap(SHAPE, [positions], as_points=True) < 3
    assert len(simulation.robots[0].survey.state.sorties) == 1


def test_ground_that_never_gives_a_reading_is_given_up():
    middle = np.array(SHAPE.buffer(-4).representative_point().coords[0])
    simulation, positions, _ = driven(
        mission(), lambda points: np.where(np.hypot(*(points - middle).T) < 2.5, np.nan, 20)
    )
    assert simulation.robots[0].rover.distance < 400
    assert widest_gap(SHAPE.difference(shapely.Point(middle).buffer(2.5)), [positions], as_points=True) < 3


def test_a_team_shares_the_sweep_and_outlines_a_find_only_afterwards():
    spot = np.array(SHAPE.buffer(-4).representative_point().coords[0])
    loaded = mission({"budget": 250}, robots=2, threshold=60)
    simulation, positions, entries = driven(loaded, lambda points: 20 + 100.0 * (np.hypot(*(points - spot).T) < 1.5))
    assert min(robot.rover.distance for robot in simulation.robots) > 60
    assert widest_gap(SHAPE, [positions], as_points=True) < 3
    track = [(each.x, each.y) for each in entries if isinstance(each, TrackPoint)]
    edge = shapely.get_coordinates(shapely.Point(spot).buffer(1.5))
    assert shapely.distance(shapely.points(edge), shapely.MultiPoint([*track, *positions])).max() < 0.85


def test_a_sweep_that_the_battery_cuts_short_goes_on_in_the_next_sortie():
    drive = Drive(mission({"sorties": 2}), seconds=0.45).metres(70)
    drive.survey.route_manager.change_course(Event.TURN_HOME, ReturnReason.BATTERY)
    drive.to_the_end()
    readings = [(each.x, each.y) for each in drive.survey.drain() if isinstance(each, Reading)]
    assert len(drive.survey.state.sorties) == 2
    assert widest_gap(SHAPE, [np.array(readings)], as_points=True) < 3


def test_a_restart_carries_the_sweep_on():
    drive = Drive(mission(), seconds=0.45).metres(70)
    past = drive.survey.drain()
    drive.restart(past).to_the_end()
    readings = [(each.x, each.y) for each in (*past, *drive.survey.drain()) if isinstance(each, Reading)]
    assert widest_gap(SHAPE, [np.array(readings)], as_points=True) < 3
    assert drive.rover.distance < 1.3 * SHAPE.area / 3


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"detect": 3}, "detect"),
        ({"detect": {"width": 0.5}}, "lower reading_spacing"),
        ({"detect": {"width": 300}}, "no disc so wide"),
        ({"until": {"std": 1}}, "cannot go with `until`"),
        ({"explore": True}, "cannot go with `explore`"),
        ({"method": "greedy"}, "Remove `method`"),
        ({"sensors": {"core": {"uses": 3}}}, "all along the route"),
        ({"sensors": {"em": {"measures": "ec"}, "core": {"uses": 3}}}, "streams only what `measures` names"),
    ],
)
def test_what_cannot_be_promised_is_refused(settings, words):
    with pytest.raises(ipp.IppError, match=words):
        sweep(mission(**settings))
