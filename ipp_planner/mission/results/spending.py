"""The time and the energy that each robot has spent, at each point of its route or its track."""

from __future__ import annotations

from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.mission.recording.entries import Route, TrackPoint
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.mission.recording.vehicles import restored_ground, restored_motion
from ipp_planner.world.motion.cost import ENERGY, TIME
from ipp_planner.world.motion.model import MotionModel


def spending(record: RunData) -> dict[str, list[Floats]]:
    """For each robot that has a speed and each of its sorties: a row of metres, seconds and Wh for each point.

    They count from the sortie's start, up to the arrival at the point. A track's energy is the model's.
    """
    ground, found = restored_ground(record.header.ground), {}
    for name, vehicle in record.header.vehicles.items():
        motion, track = restored_motion(vehicle, ground), [point for point in record.track if point.robot == name]
        if vehicle["speed"] and name in record.routes:
            found[name] = [_planned(sortie, motion, vehicle["durations"]) for sortie in record.routes[name].sorties]
        elif vehicle["speed"] and track:
            numbers = dict.fromkeys(point.sortie for point in track)
            found[name] = [_driven([point for point in track if point.sortie == n], motion) for n in numbers]
    return found


def _planned(sortie: Route, motion: MotionModel, durations: dict[str, Any]) -> Floats:
    waits = np.cumsum([0.0, *(durations.get(waypoint.sensor, 0.0) for waypoint in sortie.waypoints[:-1])])
    driving = motion.route([(waypoint.x, waypoint.y) for waypoint in sortie.waypoints]).spent
    return driving + np.outer(waits, motion.standing(1.0))


def _driven(track: list[TrackPoint], motion: MotionModel) -> Floats:
    points, times = np.array([(point.x, point.y) for point in track]), np.array([point.time for point in track])
    legs, seconds = motion.legs(points[:-1], points[1:]), np.diff(times).clip(min=0)
    legs[:, ENERGY] += motion.standing(1.0).energy * (seconds - legs[:, TIME])
    legs[:, TIME] = seconds
    return np.vstack([np.zeros(3), legs.cumsum(axis=0)])
