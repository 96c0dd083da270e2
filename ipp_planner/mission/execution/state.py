"""What a survey must know to go on after a restart. It is stored in journals: add fields only with defaults."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from ipp_planner.arrays import Point
from ipp_planner.mission.execution.budget import Spending


@dataclass
class SurveyState:
    """`homing` is what turned the robot home, if anything has. `departed` is set once it has been sent anywhere.

    `route` is what lay ahead of `position` and `yaw`, and `time` is the clock's last reading.
    `obeyed` is the coordinator's session and the number of its last command that was carried out.
    """

    started: bool = False
    paused: bool = False
    departed: bool = False
    done: bool = False
    homing: str = ""
    home: Point | None = None
    position: Point | None = None
    yaw: float = 0.0
    time: float | None = None
    route: list[Point] = field(default_factory=list)
    visited: list[Point] = field(default_factory=list)
    uses: dict[str, int] = field(default_factory=dict)
    spending: Spending = field(default_factory=Spending)
    obeyed: list[int] = field(default_factory=list)

    def stored(self) -> dict[str, object]:
        # This runs at every pose, and `asdict` would copy the route number by number.
        return asdict(replace(self, route=[])) | {"route": list(self.route)}

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> SurveyState:
        memory = cls(**{**stored, "spending": Spending(**stored.get("spending", {}))})
        memory.home, memory.position = (point and (point[0], point[1]) for point in (memory.home, memory.position))
        memory.visited = [(x, y) for x, y in memory.visited]
        memory.uses = dict(memory.uses)
        return memory
