"""A planner's or coordinator's connection to its team."""

import math
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from ipp_planner import msg
from ipp_planner.mission.team.coordinator import Coordinator
from ipp_planner.mission.team.member import Member
from ipp_planner.mission.team.messages import Directive
from ipp_planner.nodes.common.subscriptions import LOSSLESS, STREAM, Listener
from ipp_planner.nodes.team.conversions import decode, encode

PREFIX = "/ipp/team"
TOPICS = {
    msg.TeamReport: "reports",
    msg.TeamBatch: "batches",
    msg.TeamDirective: "directives",
    msg.TeamMap: "maps",
    msg.TeamUsage: "usage",
    msg.TeamChanges: "changes",
}
DIRECTIVES = f"{PREFIX}/{TOPICS[msg.TeamDirective]}"
PROBLEM_SECONDS = 5.0


class TeamLink:
    """The team's logic repairs its own losses, so only a map, which takes many packets, is sent reliably."""

    def __init__(self, node: Node, station: Member | Coordinator, on_news: Callable[[], None]) -> None:
        self._station, self._on_news = station, on_news
        self._flaw, self._flaw_at = "", -math.inf
        reports, batches = (msg.TeamReport, STREAM), (msg.TeamBatch, STREAM)
        directives, maps = (msg.TeamDirective, STREAM), (msg.TeamMap, LOSSLESS)
        usage = msg.TeamUsage, STREAM
        changes = msg.TeamChanges, STREAM
        leads = isinstance(station, Coordinator)
        self._publishers = {
            kind: node.create_publisher(kind, f"{PREFIX}/{TOPICS[kind]}", 1 if kind is msg.TeamMap else profiles[0])
            for kind, profiles in ([directives, changes] if leads else [reports, batches, maps, usage, changes])
        }
        for kind, profiles in [reports, batches, changes, *([maps, usage] if leads else [directives])]:
            Listener(node, kind, f"{PREFIX}/{TOPICS[kind]}", self.receive, profiles)

    @property
    def problem(self) -> str:
        return self._flaw if time.monotonic() - self._flaw_at < PROBLEM_SECONDS else ""

    def send(self) -> None:
        for message in map(encode, self._station.outbox()):
            self._publishers[type(message)].publish(message)

    def is_new_pause(self, message: msg.TeamDirective) -> bool:
        """Any thread may ask."""
        try:
            directive = decode(message)
        except ValueError:  # `receive` reports it
            return False
        return (
            isinstance(self._station, Member)
            and isinstance(directive, Directive)
            and self._station.is_new_pause(directive)
        )

    def receive(self, message: Any) -> None:
        try:
            decoded = decode(message)
        except ValueError as error:
            self._flaw = f"A message from {message.sender.robot[:64] or 'an unnamed sender'} was left out: {error}."
            self._flaw_at = time.monotonic()
        else:
            self._station.receive(decoded)
            self._on_news()
