"""What the survey tells the robot to do."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

from ipp_planner.mission.recording.entries import Waypoint


class State(StrEnum):
    WAITING = "waiting"
    SURVEYING = "surveying"
    SAMPLING = "sampling"
    PAUSED = "paused"
    RETURNING = "returning"
    DOCKED = "docked"
    DONE = "done"
    FAILED = "failed"


# Of several robots' states, the first of these is the team's.
BUSIEST_FIRST = State.SURVEYING, State.SAMPLING, State.RETURNING, State.PAUSED, State.WAITING, State.DOCKED


@dataclass(frozen=True)
class Decision:
    """`path` runs from the robot to its goal, and is empty when it must stand still.

    `plan` is the intended route even then. `revision` grows whenever either is to be published anew.
    `missing` names the inputs being waited for: "map", "pose".
    """

    state: State
    reason: str
    budget_left: float
    path: tuple[Waypoint, ...] = ()
    plan: tuple[Waypoint, ...] = ()
    sensor: str = ""
    revision: int = 0
    missing: tuple[str, ...] = ()
