"""The checkpoint: what a survey must know to go on after a restart. Journals store it, so new keys need defaults."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from ipp_planner.arrays import Point
from ipp_planner.mission.execution.state_machine import UNDER_WAY, Permission, Phase, StateMachine


class ReturnReason(StrEnum):
    """Why a sortie ends. The values are stored."""

    BUDGET = "budget"
    BATTERY = "battery"
    TIME_LIMIT = "time limit"
    ACCURACY = "accuracy"
    COVERED = "covered"
    RECALLED = "operator"
    PLANNER_FAULT = "planner fault"

    @property
    def text(self) -> str:
        return _TEXTS[self]


CUT_SHORT = ReturnReason.RECALLED, ReturnReason.PLANNER_FAULT
_TEXTS = {
    ReturnReason.BUDGET: "budget used",
    ReturnReason.BATTERY: "battery at its reserve",
    ReturnReason.TIME_LIMIT: "time limit reached",
    ReturnReason.ACCURACY: "accuracy reached",
    ReturnReason.COVERED: "area swept",
    ReturnReason.RECALLED: "recalled by the operator",
    ReturnReason.PLANNER_FAULT: "planner fault, see the log",
}


@dataclass
class Spending:
    """`recent_distance` was driven to make `recent_progress` along the plans; both fade. Times are in seconds."""

    distance: float = 0.0
    on_sensors: float = 0.0
    recent_distance: float = 0.0
    recent_progress: float = 0.0
    elapsed: float = 0.0
    driving_time: float = 0.0


@dataclass
class SurveyState:
    """`spending` and `uses` are of the current sortie; `past_sorties` has the distance and total cost of each before.

    `route` is what lay ahead of `position` and `yaw` at the last checkpoint, and `time` is the clock's last reading.
    `last_command` is the coordinator's session and the number of its last command that was carried out.
    `dock` is home as it was when the last sortie ended. `awaited` has the site of each sensor's outstanding reading.
    """

    machine: StateMachine = field(default_factory=StateMachine)
    return_reason: ReturnReason | None = None
    home: Point | None = None
    dock: Point | None = None
    position: Point | None = None
    yaw: float = 0.0
    time: float | None = None
    route: list[Point] = field(default_factory=list)
    visited: list[Point] = field(default_factory=list)
    uses: dict[str, int] = field(default_factory=dict)
    spending: Spending = field(default_factory=Spending)
    past_sorties: list[tuple[float, float]] = field(default_factory=list)
    sortie_limit: float = math.inf  # as the mission had it, when the checkpoint was made
    past_time: float = 0.0  # seconds, over those sorties
    past_energy: float = 0.0  # Wh
    past_budgets: list[float] = field(default_factory=list)  # metres, as each had them; older journals lack these
    measured: dict[str, Any] = field(default_factory=dict)  # the budget's own checkpoint, as it was restored
    recalled_at: float | None = None  # the charge at which the battery turned the robot home
    overrun: str = ""  # which limit a sortie has broken, if any
    awaited: dict[str, Point] = field(default_factory=dict)
    missed_goal_by: float = 0.0  # metres, if the last sortie ended beside a blocked goal
    last_command: list[int] = field(default_factory=list)
    robot_frame: dict[str, Any] = field(default_factory=dict)  # how the robot's own frame lies on Earth, if it has one
    detection: dict[str, float] = field(default_factory=dict)  # for `detect`: the width that the routes are for

    @property
    def phase(self) -> Phase:
        return self.machine.phase

    @property
    def under_way(self) -> bool:
        return self.phase in UNDER_WAY

    @property
    def heading_home(self) -> bool:
        return self.phase in (Phase.RETURNING, Phase.CALLED_OFF)

    @property
    def resting(self) -> bool:
        """Finished, or docked and not asked to set out: it may be carried about, and nothing is planned."""
        return self.phase is Phase.DONE or (self.phase is Phase.DOCKED and self.machine.permission != Permission.GIVEN)

    @property
    def sortie(self) -> int:
        """The current one, or while docked the next, counted from 1."""
        return len(self.past_sorties) + 1

    @property
    def sorties(self) -> list[tuple[float, float]]:
        """The distance and total cost of each sortie so far."""
        current = self.spending.distance, self.spending.distance + self.spending.on_sensors
        return [*self.past_sorties, *([current] if current[1] > 0 else [])]

    @property
    def total_spent(self) -> float:
        """The metres driven and the sensors' costs, over all sorties."""
        return sum((cost for _, cost in self.sorties), 0.0)

    def close_sortie(self, budget: float, energy: float) -> None:
        """Renew the budget and refill the sensors. A sortie in which nothing was spent does not count."""
        old = self.spending
        if old.distance + old.on_sensors > 0:
            self.past_sorties.append((old.distance, old.distance + old.on_sensors))
            self.past_time += old.elapsed
            self.past_energy += energy
            self.past_budgets.append(budget)
        self.spending = Spending(recent_distance=old.recent_distance, recent_progress=old.recent_progress)
        self.uses, self.route, self.dock = {}, [], self.home

    def stored(self, route: list[Point], measured: dict[str, object]) -> dict[str, object]:
        phase, permission = self.machine.phase, self.machine.permission
        return {
            "started": permission is Permission.GIVEN,
            "paused": permission is Permission.PAUSED,
            "departed": phase not in (Phase.IDLE, Phase.CALLED_OFF),
            "docked": phase is Phase.DOCKED,
            "done": phase is Phase.DONE,
            "homing": self.return_reason.value if self.return_reason else "",
            "obeyed": list(self.last_command),
            "route": route,
            "missed_goal_by": self.missed_goal_by,
            "visited": list(self.visited),
            "uses": dict(self.uses),
            "spending": dict(vars(self.spending)),
            "past_sorties": list(self.past_sorties),
            "past_budgets": list(self.past_budgets),
            "measured": measured,
            "detection": dict(self.detection),
            "awaited": dict(self.awaited),
            **{name: getattr(self, name) for name in ("past_time", "past_energy", "recalled_at", "overrun")},
            **{name: getattr(self, name) for name in ("home", "dock", "position", "yaw", "time", "robot_frame")},
        }

    @classmethod
    def restored(cls, stored: Mapping[str, Any], autostart: bool) -> SurveyState:
        """`autostart` takes up a sortie that was under way, but never begins another."""
        reason = ReturnReason(stored["homing"]) if stored.get("homing") else None
        if stored.get("done") or stored.get("docked"):
            phase, autostart = Phase.DONE if stored.get("done") else Phase.DOCKED, False
        elif stored.get("departed"):
            phase = Phase.RETURNING if reason else Phase.SURVEYING
        else:
            phase = Phase.CALLED_OFF if reason else Phase.IDLE
        permission = Permission.GIVEN if autostart else Permission.AWAITED

        def point(key: str) -> Point | None:
            return None if stored.get(key) is None else (stored[key][0], stored[key][1])

        def pairs(key: str) -> list[Point]:
            return [(first, second) for first, second in stored.get(key, ())]

        return cls(
            StateMachine(phase, Permission.PAUSED if stored.get("paused") else permission),
            reason,
            home=point("home"),
            dock=point("dock"),
            position=point("position"),
            yaw=stored.get("yaw", 0.0),
            time=stored.get("time"),
            route=pairs("route"),
            visited=pairs("visited"),
            uses=dict(stored.get("uses", {})),
            spending=Spending(**stored.get("spending", {})),
            past_sorties=pairs("past_sorties"),
            past_time=stored.get("past_time", 0.0),
            past_energy=stored.get("past_energy", 0.0),
            past_budgets=list(stored.get("past_budgets", ())),
            measured=dict(stored.get("measured", {})),
            detection=dict(stored.get("detection", {})),
            recalled_at=stored.get("recalled_at"),
            overrun=stored.get("overrun", ""),
            awaited={name: (x, y) for name, (x, y) in stored.get("awaited", {}).items()},
            missed_goal_by=stored.get("missed_goal_by", 0.0),
            last_command=list(stored.get("obeyed", ())),
            robot_frame=dict(stored.get("robot_frame", {})),
        )
