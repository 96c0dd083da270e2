"""`plan` with `until`. It is asked for the variance that a plan of budget B leaves, with a cap of 3 B; B is 7
roots of the free area. Variances are of an exact Gaussian process. The lawnmower gets the same `until` and cap."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import ipp_planner as ipp
from benchmarks.frame import Table
from benchmarks.places import Place, exact_variance, places
from ipp_planner.mission.config import Mission, Until
from ipp_planner.world.polyline import length_of, points_every

BUDGET = 7


def planned(place: Place, mission: Mission) -> tuple[float, float]:
    """The route's length, and the variance that it leaves."""
    (route,) = ipp.plan(mission, forecast=False).routes.values()
    return length_of(route), exact_variance(place, mission, points_every(route, mission.reading_spacing))


def run(full: bool, folder: Path) -> list[Table]:
    reached, driven = Table("Variance over that asked for", "map"), Table("Distance over B", "map")
    for place in places():
        for seed in range(3 if full else 1):
            wanted = planned(place, place.mission(BUDGET, seed=seed))[1]
            capped = place.mission(3 * BUDGET, seed=seed + 100, until=Until(variance_left=wanted))
            for mission in (capped, replace(capped, method="lawnmower", plan_time=30)):
                length, variance = planned(place, mission)
                reached.add(mission.method, place.name, variance / wanted)
                driven.add(mission.method, place.name, length / (BUDGET * place.extent))
    return [reached, driven]
