"""The energy that a leg takes to lift the vehicle."""

from __future__ import annotations

from ipp_planner.arrays import Floats
from ipp_planner.world.motion.vehicle import Ground, Vehicle

GRAVITY = 9.81


def climbing(vehicle: Vehicle, ground: Ground, starts: Floats, ends: Floats) -> tuple[float, Floats | float]:
    """Nothing is regained downhill."""
    if vehicle.energy is None or ground.elevation is None:
        return 0.0, 0.0
    return 0.0, vehicle.energy.mass * GRAVITY * ground.elevation.climbs(starts, ends)
