"""What a run's header keeps of its vehicles and their ground, as JSON values, so that a report needs no mission."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ipp_planner.mission.config import Mission
from ipp_planner.world.elevation import Elevation
from ipp_planner.world.motion.model import MotionModel
from ipp_planner.world.motion.vehicle import Energy, Ground, Vehicle

HEIGHTS_KEPT = 20_000  # enough to draw the slopes by


def stored_vehicles(mission: Mission) -> dict[str, dict[str, Any]]:
    """`usable_energy` is the Wh of one sortie, and `durations` has the seconds of each sensor's use."""
    return {
        robot.name: asdict(robot.vehicle)
        | {
            "time_limit": robot.time_limit,
            "usable_energy": robot.limits.energy if robot.energy else None,
            "max_slope": robot.max_slope,
            "durations": {sensor.name: sensor.duration for sensor in robot.sensors},
        }
        for robot in mission.robots
        if robot.speed or robot.max_slope
    }


def stored_ground(mission: Mission) -> dict[str, Any]:
    ground: dict[str, Any] = {"current": list(mission.current)} if any(mission.current) else {}
    if mission.rows:
        ground["rows"] = [track.round(2).tolist() for track in mission.rows.tracks]
    if elevation := mission.elevation:
        corners = (
            elevation.origin
            + np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) * elevation.heights.shape[::-1] @ elevation.steps
        )
        if mission.area:
            corners = np.reshape(mission.area.bounds, (2, 2))
        elif mission.map:
            corners = mission.map.to_world(np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) * mission.map.cells.shape[::-1])
        low, size = corners.min(axis=0), np.ptp(corners, axis=0)
        cell = max(math.sqrt(size.prod() / HEIGHTS_KEPT), elevation.cell_size / 2)
        columns, rows = np.ceil(size / cell).astype(int) + 1
        heights = elevation(low + cell * np.argwhere(np.ones((rows, columns)))[:, ::-1]).reshape(rows, columns)
        ground["elevation"] = {"origin": low.tolist(), "cell": cell, "heights": heights.round(3).tolist()}
    return ground


def restored_ground(ground: Mapping[str, Any]) -> Ground:
    elevation = None
    if kept := ground.get("elevation"):
        heights = np.array(kept["heights"], float)
        elevation = Elevation(
            heights, np.array(kept["origin"]), kept["cell"] * np.eye(2), np.zeros(heights.shape, bool)
        )
    x, y = ground.get("current", (0.0, 0.0))
    return Ground(elevation, (x, y))


def restored_motion(vehicle: Mapping[str, Any], ground: Ground) -> MotionModel:
    energy = vehicle["energy"] and Energy(**vehicle["energy"])
    return MotionModel(Vehicle(vehicle["speed"], vehicle["turn_rate"], vehicle["turn_radius"], energy), ground)
