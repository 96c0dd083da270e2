"""The time that a leg takes at cruising speed, in still water or in a current."""

from __future__ import annotations

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.world.motion.vehicle import Ground, Vehicle


def cruising(vehicle: Vehicle, ground: Ground, starts: Floats, ends: Floats) -> tuple[Floats | float, float]:
    """A boat holds its line, so part of its speed goes against the current that comes from the side."""
    if vehicle.speed is None:
        return 0.0, 0.0
    steps = ends - starts
    lengths = np.hypot(steps[:, 0], steps[:, 1])
    ahead = steps @ ground.current / lengths.clip(min=1e-12)
    aside_squared = np.dot(ground.current, ground.current) - ahead**2
    return lengths / (ahead + np.sqrt(vehicle.speed**2 - aside_squared)), 0.0
