"""What the survey tells the robot to do."""

from __future__ import annotations

from dataclasses import dataclass

from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.mission.states import State


@dataclass(frozen=True)
class Decision:
    """`path` runs from the robot to its goal, and is empty when it must stand still.

    `plan` is the intended route even then. `revision` grows whenever either is to be published anew.
    `missing` names the inputs being waited for: "map", "pose".
    `notes` are sentences about what is amiss without stopping the robot.
    """

    state: State
    reason: str
    budget_left: float
    path: tuple[Waypoint, ...] = ()
    plan: tuple[Waypoint, ...] = ()
    sensor: str = ""
    revision: int = 0
    missing: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
