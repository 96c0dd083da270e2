"""A survey that runs on a robot: its inputs, its team, its jobs in the background, and its record."""

import cmath
import gc
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from rclpy.node import Node

from ipp_planner.arrays import Point
from ipp_planner.mission.config import Mission
from ipp_planner.mission.execution.decision import Decision, State
from ipp_planner.mission.execution.state_machine import Condition, Phase
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.precompile import precompile
from ipp_planner.mission.team.member import Member
from ipp_planner.nodes.common.mission_parameters import overrides
from ipp_planner.nodes.common.node_utils import now, shorten_collections
from ipp_planner.nodes.survey.autopilot_input import AutopilotInput
from ipp_planner.nodes.survey.inputs import Inputs
from ipp_planner.nodes.survey.jobs import Jobs
from ipp_planner.nodes.survey.recorder import SAVING, Recorder
from ipp_planner.nodes.team.link import TeamLink
from ipp_planner.nodes.visualization.publishers import KeepOutMask, Pictures
from ipp_planner.world.localization.alignment import Alignment

log = logging.getLogger(__name__)

PLANNING_LEAD = 1.0  # simulated seconds that may pass while a job runs
COMPILING = "loading the compiled planner, which takes a minute the very first time"


class LiveSurvey:
    """`wake` asks for a `step` soon, and may be called on any thread."""

    def __init__(
        self,
        node: Node,
        mission: Mission,
        robot: str,
        folder: Path,
        wake: Callable[[], None],
        *,
        autostart: bool,
        in_team: bool,
        autopilot: AutopilotInput | None = None,
    ) -> None:
        self._node = node
        self._autopilot = autopilot
        self.recorder = Recorder(folder, mission, "live", [robot])
        try:
            past = self.recorder.past()
            self.survey = Survey(mission, robot, autostart=autostart, past=past, overridden=overrides(node, robot))
            self._inputs = Inputs(node, self.survey, wake, autopilot)
        except BaseException:
            self.recorder.close()
            raise
        log.info("%s the survey in %s", "Resuming" if past else "Recording", folder)
        if from_page := ", ".join(self.survey.changes.in_force.from_page):
            log.info("These changes from the operator's page hold until they are removed there: %s", from_page)
        self._member = Member(self.survey, past=past, wall=time.monotonic) if in_team else None
        if self._member and autopilot:
            self._member.start = partial(autopilot.start, self.survey)
        self.team_link = self._member and TeamLink(node, self._member, wake)
        self._jobs = Jobs(self.survey, wake)
        self._pictures, self._mask = Pictures(node, "ipp", self.survey), KeepOutMask(node, self.survey.changes)
        self._pictures.record(past)
        self._docked_since_start = self.survey.state.phase is Phase.DOCKED  # and so has no arrival to report
        self.survey.set_condition(Condition.SAVING, "" if self._docked_since_start else SAVING)
        self._committed_to = self._commitments()
        self._compiler = threading.Thread(target=_load_planner, daemon=True)
        self._compiler.start()

    @property
    def frame(self) -> str:
        return self._inputs.pose_source.map_frame

    @property
    def alignment(self) -> Alignment:
        return self._inputs.alignment

    @property
    def current(self) -> Point:
        """The water's velocity, in the robot's frame."""
        flow = complex(*self.survey.mission.current) * cmath.exp(-1j * self._inputs.alignment.yaw)
        return round(flow.real, 2), round(flow.imag, 2)

    @property
    def problems(self) -> list[str]:
        problems = [self.recorder.problem, *self._inputs.problems, self.team_link.problem if self.team_link else ""]
        return [problem for problem in problems if problem]

    @property
    def figures(self) -> dict[str, object]:
        dropped = {f"dropped: {cause}": count for cause, count in self.survey.entry_buffer.dropped.items()}
        frame = self._inputs.robot_frame
        datum = {"datum of the robot's frame": frame.datum} if frame.is_local and frame.is_placed else {}
        return {"output": self.recorder.folder, **datum, "readings received": self._inputs.readings.count, **dropped}

    @property
    def planned_until(self) -> float:
        starts = [0.0] if self._compiler.is_alive() else self._jobs.starts
        return min([self._inputs.pose_stamp, *(start + PLANNING_LEAD for start in starts)])

    def step(self) -> Decision:
        """Bring the survey up to now, and give what the robot is to do."""
        self._inputs.catch_up()
        self.survey.set_condition(Condition.COMPILING, COMPILING if self._compiler.is_alive() else "")
        self.survey.tick(now(self._node))
        if not (self._compiler.is_alive() or self._inputs.expects_map):
            self._jobs.advance(self._inputs.pose_stamp)
        if self._member and self.team_link:
            # Robots that place their own frames on Earth all work in the mission's, whatever theirs are called.
            self._member.roster.frame = "" if self._may_be_local else self._inputs.known_frame
            self._member.shares = self._inputs.robot_frame.is_settled
            self.team_link.send()
        self._record()
        self._inputs.realign()
        if self._commitments() != self._committed_to:
            self._committed_to = self._commitments()
            self.recorder.secure()
        self._pictures.alignment = self._inputs.alignment
        self._pictures.refresh(self.frame, lambda: {self.survey.robot.name: self.survey.decision.plan})
        if self._inputs.robot_frame.is_placed:
            self._mask.refresh(self.frame, self._inputs.grid, self._inputs.alignment)
        saved = self.recorder.finalize(self.survey.state.resting)
        self._docked_since_start &= self.survey.state.resting
        self.survey.set_condition(Condition.SAVING, "" if saved or self._docked_since_start else SAVING)
        return self._explained(self._inputs.robot_frame.decision())

    def close(self) -> None:
        self._inputs.readings.place(patience=0)
        self._record()
        for part in (self.recorder, self._jobs, self._pictures, self._mask):
            part.close()
        gc.unfreeze()  # or this survey would never be freed

    @property
    def _may_be_local(self) -> bool:
        return self._inputs.robot_frame.is_local or not self._inputs.robot_frame.is_placed

    def _commitments(self) -> tuple[Phase, int]:
        """What must be on the disk before the robot hears of it: a change of phase, and each use of a sensor."""
        return self.survey.state.phase, sum(self.survey.state.uses.values())

    def _record(self) -> None:
        entries = (self._member or self.survey).drain()
        moved = self._inputs.robot_frame.revise(entries)
        self.recorder.add([*entries, *moved])
        if self._member:
            self._member.amend(moved)
        self._pictures.record(entries)

    def _explained(self, decision: Decision) -> Decision:
        is_explained = self._autopilot and not self._autopilot.has_control  # by the driver, which knows the cause
        if decision.state == State.WAITING and decision.missing and not is_explained:
            return replace(decision, reason=f"{decision.reason}: {self._inputs.lack(decision.missing)}")
        return decision


def _load_planner() -> None:
    precompile()
    shorten_collections()
