"""The robots, as the dashboard hears and commands them."""

import asyncio
import math
import time
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_srvs.srv import Trigger

from ipp_planner import msg, srv
from ipp_planner.arrays import Floats
from ipp_planner.errors import IppError
from ipp_planner.mission.config import Mission
from ipp_planner.mission.identity import meaning_of
from ipp_planner.mission.recording.header import Header
from ipp_planner.nodes.common.node_utils import every
from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.nodes.team.link import PREFIX
from ipp_planner.world.localization.alignment import Alignment

DETAIL = "/status_detail"
SILENT_AFTER = 3.0  # seconds
DISCOVERY_SECONDS, ANSWER_SECONDS = 2.0, 5.0
CHANGE_SECONDS = 45.0  # longer than a team waits for its robots' verdicts
COMMANDS = "start", "pause", "return_home", "save"

Answer = tuple[bool, str]


class UnreachableError(IppError):
    """Nothing answered, so it is not known whether a command was carried out."""


class Services:
    """Those of one planner, or of the coordinator."""

    def __init__(self, node: Node, prefix: str) -> None:
        self.clients: dict[str, Any] = {name: node.create_client(Trigger, f"{prefix}/{name}") for name in COMMANDS}
        self.clients["change"] = node.create_client(srv.ChangeMission, f"{prefix}/change")

    def offers(self, name: str) -> bool:
        return bool(self.clients[name].service_is_ready())

    async def call(self, name: str, patience: float = ANSWER_SECONDS, **fields: str) -> Answer | None:
        """None if there is no answer."""
        client, loop, answered = self.clients[name], asyncio.get_running_loop(), asyncio.Event()
        future = client.call_async(client.srv_type.Request(**fields))
        future.add_done_callback(lambda _: loop.is_closed() or loop.call_soon_threadsafe(answered.set))
        try:
            await asyncio.wait_for(answered.wait(), patience)
        except TimeoutError:
            client.remove_pending_request(future)
            return None
        return future.result().success, future.result().message


class Planner(Services):
    """One robot's. Its messages are kept as they came, and decoded only when they are wanted."""

    def __init__(self, node: Node, prefix: str) -> None:
        super().__init__(node, prefix)
        self.heard_at = -math.inf
        self.plan_count = 0
        self._detail = self._plan = b""
        self._decoded: tuple[bytes, Any] = b"", None
        node.create_subscription(msg.StatusDetail, prefix + DETAIL, self._on_detail, LATCHED, raw=True)
        node.create_subscription(msg.Plan, f"{prefix}/plan", self._on_plan, LATCHED, raw=True)

    @property
    def detail(self) -> Any:
        """The latest StatusDetail, or None."""
        if (data := self._detail) is not self._decoded[0] and data:
            self._decoded = data, deserialize_message(data, msg.StatusDetail)
        return self._decoded[1]

    @property
    def silence(self) -> float:
        return time.monotonic() - self.heard_at

    def plan(self) -> tuple[Floats, Floats]:
        """Its points and its sensor sites, in the mission's frame."""
        waypoints = deserialize_message(self._plan, msg.Plan).waypoints if self._plan else []
        points = np.reshape([(each.position.x, each.position.y) for each in waypoints], (-1, 2))
        points = Alignment(*self.detail.frame_origin).to_mission(points)
        return points, points[np.array([bool(each.sensor) for each in waypoints], bool)]

    def _on_detail(self, data: Any) -> None:
        self.plan_count += not self._detail
        self._detail = data
        self.heard_at = time.monotonic()

    def _on_plan(self, data: Any) -> None:
        self._plan = data
        self.plan_count += 1


class Fleet:
    """A lone robot is the one in the node's namespace. A team is every planner that is on the same mission."""

    def __init__(self, node: Node, mission: Mission) -> None:
        self._node = node
        self.expected = [robot.name for robot in mission.robots]
        self._is_team = len(self.expected) > 1
        self._meaning = meaning_of(mission.fingerprint)
        self._own = f"{node.get_namespace().rstrip('/')}/ipp"
        self._planners = {self._own: Planner(node, self._own)}
        self._coordinator = Services(node, PREFIX)
        self._orders = 0
        every(node, 1.0, self._discover)

    def follow(self, header: Header) -> None:
        """The journal knows better than the mission file whose run this is."""
        self.expected = list(header.budgets)
        self._is_team = header.kind == "team"
        self._meaning = meaning_of(header.fingerprint)

    @property
    def heard(self) -> dict[str, Planner]:
        """By name, each robot that has ever been heard."""
        found: dict[str, Planner] = {}
        for prefix, planner in sorted(self._planners.items(), key=lambda item: item[1].heard_at):
            if (detail := planner.detail) is None:
                continue
            if not self._is_team:
                found |= {detail.robot or self.expected[0]: planner} if prefix == self._own else {}
            elif meaning_of(detail.mission) == self._meaning or (not detail.mission and detail.robot in self.expected):
                found[detail.robot] = planner
        return found

    @property
    def plan_count(self) -> int:
        return sum(planner.plan_count for planner in self._planners.values())

    def plans(self) -> dict[str, tuple[Floats, Floats]]:
        return {name: planner.plan() for name, planner in sorted(self.heard.items())}

    async def command(self, name: str, robot: str = "") -> Answer:
        """Start, pause or recall one robot, or all. Raises an UnreachableError if nothing answers."""
        self._orders = order = self._orders + 1
        deadline = time.monotonic() + DISCOVERY_SECONDS
        while not (targets := self._targets(name, robot)) and time.monotonic() < deadline:
            await asyncio.sleep(0.02)
            if self._orders != order and name != "pause":
                raise UnreachableError("A later command has overtaken this one.")
        answers = dict(zip(targets, await asyncio.gather(*(each.call(name) for each in targets.values())), strict=True))
        if not any(answers.values()):
            raise UnreachableError(f"There is no answer from {robot or 'any robot'}.")
        if not self._is_team or robot:
            return next(answer for answer in answers.values() if answer)
        return self._of_the_team(name, answers)

    async def save(self) -> Answer:
        return await self._ask_the_recorder("save", ANSWER_SECONDS)

    async def change(self, key: str, value: str) -> Answer:
        return await self._ask_the_recorder("change", CHANGE_SECONDS, key=key, value=value)

    async def _ask_the_recorder(self, name: str, patience: float, **fields: str) -> Answer:
        """That is the node whose journal the page shows."""
        target = self._coordinator if self._is_team else self._planners[self._own]
        if not (answer := target.offers(name) and await target.call(name, patience, **fields)):
            raise UnreachableError(f"There is no answer from the {'coordinator' if self._is_team else 'planner'}.")
        return answer

    def _targets(self, name: str, robot: str) -> dict[str, Services]:
        """By the robot's name; the coordinator has none.

        It repeats an order until every robot has it. A pause also goes straight to each, which is quicker. Nothing else
        does, as a second `start` means more than the first, and none must wait in a queue for a silent robot.
        """
        planners = self.heard if self._is_team else {self.expected[0]: self._planners[self._own]}
        chosen: dict[str, Services] = {
            each: planner
            for each, planner in planners.items()
            if robot in ("", each) and planner.offers(name) and (name == "pause" or planner.silence < SILENT_AFTER)
        }
        if self._is_team and not robot and self._coordinator.offers(name):
            return (chosen if name == "pause" else {}) | {"": self._coordinator}
        return chosen

    def _of_the_team(self, name: str, answers: dict[str, Answer | None]) -> Answer:
        """A robot that is done has nothing to obey, so it is no failure."""
        heard = self.heard
        busy = [each for each in sorted(heard) if heard[each].detail.state != "done"]
        if (relayed := answers.get("")) and name != "pause":
            silent = [each for each in busy if heard[each].silence >= SILENT_AFTER]
            return (
                (False, f"Sent to the team, but not heard: {', '.join(silent)}.") if relayed[0] and silent else relayed
            )
        refusals = [f"{each}: {answer[1]}." for each in busy if (answer := answers.get(each)) and not answer[0]]
        if missing := [each for each in busy if not answers.get(each)]:
            later = " The coordinator keeps sending it." if relayed else ""
            refusals.append(f"There is no answer from {', '.join(missing)}.{later}")
        return not refusals, " ".join(refusals) or "every robot that is heard has answered"

    def _discover(self) -> None:
        if self._is_team:
            topics = [topic for topic, _ in self._node.get_topic_names_and_types() if topic.endswith(f"/ipp{DETAIL}")]
            fresh = {topic.removesuffix(DETAIL) for topic in topics} - self._planners.keys()
            # A new dict, as other threads read it.
            self._planners = self._planners | {prefix: Planner(self._node, prefix) for prefix in fresh}
