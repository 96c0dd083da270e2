"""The coordinator node: it gives the robots turns to plan, and gathers the team's one result."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from rclpy.node import Node

from ipp_planner.errors import IppError
from ipp_planner.formats.mission.autopilot import load_provisional_mission
from ipp_planner.mission.execution.decision import Decision, State
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.mission.team.coordinator import Coordinator
from ipp_planner.nodes.common.mission_parameters import mission_reader, output_folder, read_mission
from ipp_planner.nodes.common.node_utils import every, log_through, now, parameter, run, serve
from ipp_planner.nodes.common.sim_pacing import PaceSender
from ipp_planner.nodes.survey.change_services import ChangeServices
from ipp_planner.nodes.survey.jobs import Jobs
from ipp_planner.nodes.survey.outputs import StatusOutput
from ipp_planner.nodes.survey.recorder import SAVING, Recorder
from ipp_planner.nodes.team.link import PREFIX, TeamLink
from ipp_planner.nodes.visualization.publishers import Pictures

LEAD = 1.0  # simulated seconds that may pass between two steps


class LiveTeam:
    def __init__(self, node: Node, wake: Callable[[], None]) -> None:
        self._node = node
        frame = parameter(node, "map_frame", "", "The team's map frame. If empty, `map`, or else that of most robots.")
        folder, mission = output_folder(node), read_mission(node, with_map=False, load=load_provisional_mission)
        self.recorder = Recorder(folder, mission, "team", [robot.name for robot in mission.robots])
        past = self.recorder.past()
        self.coordinator = Coordinator(mission, frame, past, time.monotonic)
        self.link, self._jobs = TeamLink(node, self.coordinator, wake), Jobs(self.coordinator, wake)
        self._pictures = Pictures(node, PREFIX, self.coordinator)
        self._pictures.record(past)

    @property
    def frame(self) -> str:
        return self.coordinator.roster.frame or "map"

    def step(self) -> Decision:
        self.coordinator.tick(now(self._node))
        self._jobs.advance(now(self._node))
        self.link.send()
        entries = self.coordinator.drain()
        self.recorder.add(entries)
        self._pictures.record(entries)
        self._pictures.refresh(self.frame, self._routes)
        decision = self.coordinator.decision
        at_rest = decision.state in (State.DOCKED, State.DONE)
        if not self.recorder.finalize(at_rest) and at_rest:
            return replace(decision, state=State.RETURNING, reason=f"{decision.reason}; {SAVING}")
        return decision

    def close(self) -> None:
        self.recorder.add(self.coordinator.drain())
        for part in (self.recorder, self._jobs, self._pictures):
            part.close()

    def _routes(self) -> dict[str, list[Waypoint]]:
        heard = self.coordinator.roster.heard
        return {robot: [Waypoint(x, y) for x, y in heard[robot].report.route] for robot in heard}


class CoordinatorNode(Node):
    def __init__(self) -> None:
        super().__init__("coordinator")
        log_through(self)
        self._status, self._pace = StatusOutput(self, f"{PREFIX}/status"), PaceSender(self)
        self._team: LiveTeam | None = None
        self._failure = ""
        self._changes = ChangeServices(
            self, PREFIX, partial(mission_reader, self, with_map=False, load=load_provisional_mission)
        )
        try:
            self._team = LiveTeam(self, self.create_guard_condition(self._step).trigger)
            self._changes.attach(self._team.coordinator.changes, self._team.recorder)
        except (IppError, OSError) as error:
            self._failure = str(error)
        for name in ("start", "pause", "return_home", "save"):
            serve(self, f"{PREFIX}/{name}", partial(self._command, name))
        every(self, 0.05, self._step)

    def destroy_node(self) -> None:
        if self._team:
            self._team.close()
        super().destroy_node()

    def _step(self) -> None:
        if team := self._team:
            self._status.show(team.step(), team.frame, [*filter(None, [team.recorder.problem, team.link.problem])])
            self._pace.allow(now(self) + LEAD)
        else:
            self._status.show(Decision(State.FAILED, self._failure, 0.0), "map")
        self._changes.step()

    def _command(self, name: str) -> tuple[bool, str]:
        if self._team is None:
            return False, self._failure
        answer = self._team.recorder.save() if name == "save" else getattr(self._team.coordinator, name)()
        self._step()
        return answer


if __name__ == "__main__":
    run(CoordinatorNode)
