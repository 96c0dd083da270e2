"""What a survey records: enough to resume it, and to rebuild every file of its run."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from typing import TypeAlias

from ipp_planner.arrays import Mask, Point
from ipp_planner.mission.changes.change import Change
from ipp_planner.mission.reading import Reading
from ipp_planner.world.occupancy_grid import OccupancyGrid


@dataclass(frozen=True, slots=True)
class TrackPoint:
    """`session` and `sequence` are as a reading's, and counted apart from them."""

    robot: str
    time: float
    x: float
    y: float
    session: int = 0
    sequence: int = 0
    sortie: int = 1


@dataclass(frozen=True, slots=True)
class Waypoint:
    """`sensor` names the limited sensor to use here, or is empty."""

    x: float
    y: float
    sensor: str = ""
    sortie: int = 1


@dataclass(frozen=True)
class Route:
    """A robot's route planned ahead of time: all its sorties, one after another."""

    robot: str
    waypoints: tuple[Waypoint, ...]

    @property
    def sorties(self) -> list[Route]:
        return [Route(self.robot, tuple(part)) for _, part in groupby(self.waypoints, attrgetter("sortie"))]


@dataclass(frozen=True)
class Progress:
    """Where a robot's survey stands; the latest replaces the earlier ones.

    `spent` is `distance` plus the sensors' costs. `dropped` counts bad input by cause. `memory` is
    whatever else the survey needs to resume, as JSON values. The figures are totals: `sorties` has the distance and
    the cost of each sortie so far, and `sortie_limit` is how many the mission allowed.
    `time` is in seconds and `energy` in Wh, where they are counted.
    Unless the robot `has_budget`, `budget` is only what its other limits allow.
    """

    robot: str
    state: str
    reason: str
    budget: float
    distance: float = 0.0
    spent: float = 0.0
    home: Point | None = None
    dropped: dict[str, int] = field(default_factory=dict)
    memory: dict[str, object] = field(default_factory=dict)
    sorties: list[tuple[float, float]] = field(default_factory=list)
    sortie_limit: int = 1
    time: float | None = None
    energy: float | None = None
    has_budget: bool = True


@dataclass(frozen=True, eq=False)
class SurveyRegion:
    """The map that a robot planned on, and the cells of it that it is to survey; the latest replaces the earlier."""

    robot: str
    grid: OccupancyGrid
    region: Mask


Entry: TypeAlias = Reading | TrackPoint | Route | Progress | SurveyRegion | Change
