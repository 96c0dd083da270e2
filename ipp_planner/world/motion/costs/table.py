"""The table of the kinds of cost."""

from __future__ import annotations

from collections.abc import Callable

from ipp_planner.arrays import Floats
from ipp_planner.world.motion.costs.climbing import climbing
from ipp_planner.world.motion.costs.cruising import cruising
from ipp_planner.world.motion.costs.rolling import rolling
from ipp_planner.world.motion.vehicle import Ground, Vehicle

# Given the starts and the ends of some legs, a kind of cost gives the seconds and the joules that it adds to each.
LegCost = Callable[[Vehicle, Ground, Floats, Floats], tuple[Floats | float, Floats | float]]

LEG_COSTS: list[LegCost] = [cruising, rolling, climbing]
