"""The energy that a leg takes on level ground."""

from __future__ import annotations

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.world.motion.vehicle import Ground, Vehicle


def rolling(vehicle: Vehicle, ground: Ground, starts: Floats, ends: Floats) -> tuple[float, Floats | float]:
    if vehicle.energy is None:
        return 0.0, 0.0
    return 0.0, vehicle.energy.per_metre * np.hypot(*(ends - starts).T)
