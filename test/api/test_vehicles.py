import csv
import json
from functools import partial

import numpy as np
import pytest
import shapely

import ipp_planner as ipp
from benchmarks import driving
from benchmarks.lanes import best_lanes
from benchmarks.vehicles import variance_left
from ipp_planner.mission.offline_plan import OfflinePlanner
from ipp_planner.mission.replanning import legs

SIDE, SCALE = 40, 8
POINTS = np.random.default_rng(0).random((600, 2)) * SIDE
POND = [[16, 16], [24, 16], [24, 24], [16, 24]]
ENERGY = {"idle": 5.0, "per_metre": 12.0, "mass": 50.0}
ROWS = {"degrees": 90, "spacing": 2.0, "through": [1, 0], "headland": 6}
loss = partial(variance_left, length_scale=SCALE, points=POINTS)


def mission(robot, **keys):
    field = {"kernel": "matern32", "length_scale": SCALE, "std": 1, "mean": 0}
    area = [[0, 0], [SIDE, 0], [SIDE, SIDE], [0, SIDE]]
    robots = {"rover": {"start": [2, 2], **robot}}
    return {"area": area, "field": field, "robots": robots, "replan_moves": 15, "roadmap_spacing": 2.5, **keys}


def route(robot, **keys):
    return ipp.plan(mission(robot, **keys), forecast=False).routes["rover"]


def raster(folder, height, side=SIDE):
    centres = np.stack(np.meshgrid(np.arange(side) + 0.5, np.arange(side)[::-1] + 0.5), axis=-1)
    header = f"ncols {side}\nnrows {side}\nxllcorner 0\nyllcorner 0\ncellsize 1"
    np.savetxt(folder / "dem.asc", height(centres), header=header, comments="")
    return str(folder / "dem.asc")


def hill(points):
    return 6 * np.exp(-((points - SIDE / 2) ** 2).sum(axis=-1) / 300)


@pytest.mark.parametrize("method", ["aspo-refine", "lawnmower"])
@pytest.mark.parametrize(("vehicle", "most"), [({"turn_rate": 0.6}, 0.72), ({"current": (0.6, 0.45)}, 0.95)])
def test_in_the_same_time_it_leaves_less_variance_than_the_best_lanes(vehicle, method, most):
    robot = {"speed": 1.5, "time_limit": 170, "turn_rate": vehicle.get("turn_rate")}
    line = route(robot, method=method, current=vehicle.get("current"))
    seconds = partial(driving.seconds, speed=1.5, **vehicle)
    assert 0.95 * 170 < seconds(line) <= 170
    assert loss(line) < (1 if method == "lawnmower" else most) * loss(best_lanes(SIDE, seconds, 170, loss))


def test_on_a_hill_one_charge_goes_round_it(tmp_path):
    def cost(line):
        return driving.watt_hours(line, driving.seconds(line, 1.5), hill, ENERGY)

    line = route({"speed": 1.5, "energy": ENERGY | {"capacity": 3.0}}, elevation=raster(tmp_path, hill))
    assert 0.95 * 0.85 * 3 < cost(line) <= 0.85 * 3 * 1.002
    assert loss(line) < 0.7 * loss(best_lanes(SIDE, cost, 0.85 * 3, loss))


@pytest.mark.parametrize("method", ["aspo-refine", "lawnmower", "greedy"])
def test_every_limit_holds_at_once_with_a_sensors_duration(method, tmp_path):
    robot = {"budget": 200, "speed": 1.0, "turn_rate": 0.5, "time_limit": 240}
    sensors = {"probe": {"noise_std": 0.1}, "core": {"uses": 3, "use_all": True, "duration": 30, "cost": 2}}
    ipp.plan(mission(robot, method=method, sensors=sensors), forecast=False).save(tmp_path)
    with (tmp_path / "route.csv").open() as file:
        rows = list(csv.DictReader(file))
    line = np.array([(row["x"], row["y"]) for row in rows], float)
    summary = json.loads((tmp_path / "summary.json").read_text())["robots"]["rover"]
    assert [row["sensor"] for row in rows].count("core") == 3
    assert 200 < driving.seconds(line, 1.0, 0.5) + 90 <= summary["time"] + 1e-6 <= 240
    assert float(rows[-1]["time"]) == pytest.approx(summary["time"], rel=0.01)
    assert "Time along the route" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("method", ["aspo-refine", "lawnmower"])
@pytest.mark.parametrize("robot", [{"turn_radius": 1.5, "goal": [38, 30]}, {"turn_radius": 4, "sorties": 2}])
def test_a_car_keeps_its_radius_its_clearance_and_its_stops(robot, method):
    stops = [[30, 10], [10, 30]]
    result = ipp.plan(mission({"budget": 180, **robot}, method=method, keep_out=POND, must_visit=stops), forecast=False)
    whole = result.routes["rover"]
    homes = np.flatnonzero((whole == (2, 2)).all(axis=1))
    for line in np.split(whole, homes[2:-1]):
        assert driving.sharpest_excess(line, robot["turn_radius"]) <= driving.CHORD_ANGLE
        assert max(abs(angle) for _, angle in driving.corners(line)) <= driving.CHORD_ANGLE
        assert 140 < driving.metres(line) <= 180
    free = shapely.box(0, 0, SIDE, SIDE).difference(shapely.Polygon(POND)).buffer(-0.249)
    assert free.covers(shapely.LineString(whole))
    assert shapely.distance(shapely.points(stops), shapely.LineString(whole)).max() < 1e-6


@pytest.mark.parametrize("method", ["aspo-refine", "lawnmower"])
@pytest.mark.parametrize("robot", [{}, {"turn_radius": 2}])
def test_held_to_rows_it_leaves_them_only_in_the_headland_and_maps_the_crop(robot, method):
    result = ipp.plan(mission({"budget": 220, **robot}, method=method, rows=ROWS), forecast=False)
    track = driving.every(result.routes["rover"], 0.05)
    in_crop = track[(np.abs(track - SIDE / 2) < SIDE / 2 - 6 - 1e-6).all(axis=1)]
    assert len(in_crop) * 0.05 > 50 and np.abs(in_crop[:, 0] % 2 - 1).max() < 0.011
    assert result.summary["area"] > 0.97 * SIDE**2


def test_rows_may_be_a_file_of_lines(tmp_path, caplog):
    lines = [[(x, 5), (x + 3, 20), (x, 35)] for x in range(6, 33, 3)]
    (tmp_path / "rows.wkt").write_text(shapely.MultiLineString(lines).wkt)
    track = shapely.points(driving.every(route({"budget": 200}, rows=str(tmp_path / "rows.wkt")), 0.05))
    in_crop = track[shapely.contains(shapely.box(5.1, 5.1, 34.9, 34.9), track)]
    assert len(in_crop) * 0.05 > 50 and shapely.distance(in_crop, shapely.MultiLineString(lines)).max() < 0.011
    assert "so that is the headland" in caplog.text


def test_steep_ground_is_kept_out_of_and_holes_in_the_raster_are_reported(tmp_path, caplog):
    def bank(points):
        return np.where((points < (5, 5)).all(axis=-1) & (points[..., 0] > 3), -9999, (points[..., 0] - 30).clip(0))

    line = route({"budget": 150, "max_slope": 15}, elevation=raster(tmp_path, bank))
    assert 25 < line[:, 0].max() < 30.5
    assert "steeper than the max_slope of 15" in caplog.text and "has no height for 0.6" in caplog.text


def test_a_time_limit_with_no_speed_is_warned_of(caplog):
    route({"budget": 60, "time_limit": 10})
    assert "takes no account of its time_limit" in caplog.text


def crater(points):
    return (np.linalg.norm(points - (2, 2), axis=-1) - 6).clip(0, 3)


@pytest.mark.parametrize(
    ("robot", "keys", "words"),
    [
        ({"budget": 400, "turn_radius": 25}, {}, "no room .* turn_radius of 25"),
        ({"budget": 400, "turn_radius": 8, "speed": 1}, {"current": [0.7, 0]}, "the current widens to 24.3 m"),
        ({"budget": 400, "turn_radius": 8, "start": [20, 2]}, {"must_visit": [[1, 39]]}, "point with a turn_radius"),
        ({"budget": 99, "speed": 1, "turn_rate": 30}, {}, "radians a second"),
        ({"budget": 5, "turn_radius": 2}, {}, "budget is 5 m, too little"),
        ({"budget": 99, "turn_radius": 2}, {"method": "mcts"}, "cannot keep to .*turn_radius.*lawnmower"),
        ({"budget": 99, "speed": 1}, {"current": [0.6, 0.8]}, "could not come back against it"),
        ({"budget": 99}, {"current": [0.1, 0]}, "needs the speed"),
        ({"budget": 99}, {"elevation": (hill, 10)}, "heights for only 7%"),
        ({"budget": 99, "max_slope": 20}, {"elevation": (crater, SIDE)}, "behind slopes of over its max_slope"),
        ({"budget": 99, "max_slope": 20, "start": [9, 3]}, {"elevation": (crater, SIDE)}, "on a slope of 4. degrees"),
        ({"budget": 99, "max_slope": 20}, {}, "needs the ground's height"),
        ({"time_limit": 60}, {}, "budget is missing.*speed"),
        ({"speed": 1, "time_limit": 20, "goal": [38, 38]}, {}, "time_limit is 20 s, but the shortest way"),
        ({"speed": 1, "energy": {"capacity": 5}}, {}, "what drains the battery"),
        ({"budget": 99, "speed": 1, "turn_rate": 1, "turn_radius": 1}, {}, "both given"),
        ({"budget": 99, "start": [20, 20]}, {"rows": ROWS}, "between two rows"),
        ({"budget": 99}, {"rows": ROWS | {"headland": 30}}, "leaves no crop"),
        ({"budget": 99}, {"sensors": {"core": {"duration": 9}}}, "how often to use it"),
    ],
)
def test_a_vehicle_that_does_not_suit_its_site_is_refused_with_the_cause(robot, keys, words, tmp_path):
    keys = keys | ({"elevation": raster(tmp_path, *keys["elevation"])} if "elevation" in keys else {})
    with pytest.raises(ipp.IppError, match=words):
        route(robot, **keys)


@pytest.mark.parametrize(("budget", "noise_std", "cost"), [(40, 0.1, None), (50, 0.1, 0.5), (50, 0.5, 1)])
def test_a_stop_comes_before_optional_uses_of_a_sensor_and_before_free_travel(budget, noise_std, cost):
    sensors = {"probe": {"noise_std": noise_std}} | ({"drill": {"noise_std": 0.01, "cost": cost}} if cost else {})
    small = {"area": [[0, 0], [20, 0], [20, 10], [0, 10]], "roadmap_spacing": 1.0}
    survey = mission({"budget": budget}, sensors=sensors, must_visit=[[18, 8]], **small)
    assert (ipp.plan(survey, forecast=False).routes["rover"] == (18, 8)).all(axis=1).any()
    result = ipp.simulate(survey | {"replan_moves": 100})
    assert shapely.LineString(result.routes["rover"]).distance(shapely.Point(18, 8)) <= 0.25
    assert "left out" not in result.summary["robots"]["rover"]["reason"]


def test_on_rough_ground_the_route_that_is_given_is_the_one_that_was_costed(tmp_path):
    rubble = raster(tmp_path, lambda points: np.random.default_rng(0).normal(0, 0.1, points.shape[:2]))
    robot = {"speed": 1.5, "energy": ENERGY | {"capacity": 3.0}}
    summary = ipp.plan(mission(robot, elevation=rubble, method="lawnmower"), forecast=False).summary
    assert 2.4 < summary["robots"]["rover"]["energy"] <= 0.85 * 3


def test_to_detect_a_spot_it_drives_into_rows_that_a_pond_cuts_short():
    line = shapely.LineString(route({"budget": 2000}, rows=ROWS, keep_out=[POND], detect={"width": 3}))
    room = shapely.box(0, 0, SIDE, SIDE).difference(shapely.Polygon(POND)).buffer(-1.5)
    assert room.difference(line.buffer(1.5)).area < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_a_car_is_not_turned_home_just_short_of_a_stop(seed):
    car = {"start": [5, 5], "speed": 1, "turn_radius": 4, "radius": 1.6, "time_limit": 200}
    track = ipp.simulate(mission(car, must_visit=[[30, 20]], seed=seed)).routes["rover"]
    assert shapely.LineString(track).distance(shapely.Point(30, 20)) < 0.3


def test_a_route_that_may_end_anywhere_cannot_be_cut_to_less_than_nothing():
    model = OfflinePlanner(ipp.load_mission(mission({"budget": 50, "goal": "anywhere"})))._models[0]
    assert legs.shortened(model, np.array([(2.0, 2), (9, 2)]), -0.5, np.empty((0, 2)), 1.0) is None
