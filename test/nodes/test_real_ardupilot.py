"""Whole surveys by the real ArduPilot, with its default parameters but for the sounder, and its fence on."""

import json
import math
import time

import numpy as np
import pytest
import shapely
from ardupilot_rig import METRES, degrees, needs_ardupilot
from autopilot_survey import Survey, sonar
from ipp_planner.msg import Plan, Vehicle
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
from shared_data import SHARED, needs_shared

import ipp_planner as ipp
from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.sim.simulation import REPLAN_MOVES

pytestmark = [pytest.mark.long, needs_ardupilot, needs_shared]

LAKE = SHARED / "data/missions/lake.plan"
NOISE = 0.05  # m
LIMIT = 200  # s
BY_MOVES = {"replan_moves": REPLAN_MOVES}  # as `simulate` plans, so that a busy processor does not spoil the routes


def lake_outline():
    return [METRES(lon, lat) for lat, lon in json.loads(LAKE.read_text())["geoFence"]["polygons"][0]["polygon"]]


def lake_bed():
    """The depth at x and y: the real soundings, averaged over squares of 2 m, and linear between."""
    rows = np.genfromtxt(SHARED / "data/fields/uncc_lake_depth/lake_gt.csv", delimiter=",", skip_header=1)
    _, soundings, lon, lat = rows[np.isfinite(rows).all(axis=1)].T
    places = np.column_stack(METRES(lon / 1e7, lat / 1e7))
    _, cell = np.unique(places // 2, axis=0, return_inverse=True)
    x, y, depth = (np.bincount(cell.ravel(), each) / np.bincount(cell.ravel()) for each in (*places.T, soundings))
    linear, nearest = (kind(np.column_stack([x, y]), depth) for kind in (LinearNDInterpolator, NearestNDInterpolator))
    return lambda x, y: np.where(np.isnan(found := linear(x, y)), nearest(x, y), found)


def simulated_errors(robot, bed, points, seeds=2):
    """Of `simulate` with the same limits, at those points."""
    for seed in range(seeds):
        keys = {"area": str(LAKE), "seed": seed, "simulation": {"seed": seed, "noise_std": NOISE}}
        mission = ipp.load_mission({**keys, "robots": {"boat": robot}})
        result = ipp.simulate(mission, truth=lambda xy, geo=mission.geo: bed(*METRES(*geo.to_degrees(xy)[::-1])))
        places = mission.geo.to_metres(*METRES(*points, inverse=True)[::-1])
        yield math.sqrt(np.mean((result.predict(places)[0] - bed(*points)) ** 2))


@pytest.mark.parametrize(("model", "speed"), [("car", 2), ("skid", 2), ("boat", 2), ("car", None), ("boat", None)])
def test_a_survey_of_the_lake(ros, rig, model, speed):
    """With no speed it is the simulator's 5 m/s, which the fence's avoidance never allows on so small a lake."""
    bed, random, lake = lake_bed(), np.random.default_rng(0), shapely.Polygon(lake_outline())
    tide = {"SIM_TIDE_SPEED": 0.5, "SIM_TIDE_DIR": 45} if model == "boat" else {}
    vehicle = rig(
        True, model, heading=120, depth=lambda x, y: max(float(bed(x, y)), 0.4) + random.normal(0, NOISE), **tide
    )
    station, robot = vehicle.station, {"time_limit": LIMIT, "speed": speed}
    survey = Survey(ros, {"boat": {**robot, "mavlink": vehicle.radio.address}}, sensors=sonar(model), **BY_MOVES)
    plans, described = ros.record(Plan, "ipp/plan", LATCHED), ros.record(Vehicle, "ipp/vehicle", LATCHED)
    vehicle.wait_for_position()
    station.upload_fence(lake_outline())
    station.set(FENCE_ENABLE=1)
    survey.start_planner().start_driver()
    ros.wait_for(lambda: plans and plans[-1].waypoints and "not armed" in survey.status.reason, "a plan", 300)
    station.arm()
    survey.start()
    began, home = time.monotonic(), station.place
    ros.wait_for(
        lambda: survey.status.state in ("done", "failed", "paused") or "writing" in survey.status.reason,
        timeout=2 * LIMIT,
    )
    taken = time.monotonic() - began
    ros.wait_for(lambda: survey.status.state != "returning")
    track = np.array([row for row in station.track if row[0] >= began])
    assert survey.status.state == "done", survey.status.reason
    end = station.place
    for part in (survey.planner, survey.driver):
        part.terminate()
    vehicle.vehicle.close()

    turning = {key: value for key in ("turn_rate", "turn_radius") if (value := getattr(described[-1], key))}
    field, readings = survey.table("field.csv"), survey.table("readings.csv")
    truth = bed(field["x"], field["y"])
    error = math.sqrt(np.mean((field["mean"] - truth) ** 2))
    pace = described[-1].speed
    alike = {**robot, **turning, "speed": pace, "radius": 2.5, "start": degrees(*home)}
    simulated = list(simulated_errors(alike, bed, (field["x"], field["y"])))
    driven = survey.summary["robots"]["boat"]["distance"]
    gap = shapely.LineString(track[:, 1:]).distance(lake.exterior)
    holds = np.mean((field["lower"] <= truth) & (truth <= field["upper"]))
    print(f"RESULT {model}: {taken:.0f} s of {LIMIT}; {driven:.0f} m, which is planned as {driven / pace:.0f} s")
    print(f"RESULT {gap:.1f} m from the fence; {math.dist(home, end):.1f} m from home; {len(readings['x'])} readings")
    print(f"RESULT error {error:.3f} against {np.round(simulated, 3)}; the interval holds on {holds:.0%}")
    assert lake.contains(shapely.LineString(track[:, 1:])) and not station.breaches
    assert math.dist(home, end) < 6  # WP_RADIUS, and a boat's LOIT_RADIUS
    assert 0.85 * LIMIT <= taken <= LIMIT
    if speed:
        assert driven / speed == pytest.approx(taken, rel=0.1) and error <= 1.15 * np.mean(simulated)
