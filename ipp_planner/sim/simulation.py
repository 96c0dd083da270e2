"""The live loop against simulated rovers, on a clock that waits for every plan."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from ipp_planner.arrays import Floats
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.execution.state_machine import Phase
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.recording.entries import Entry, Reading
from ipp_planner.mission.team.coordinator import Coordinator
from ipp_planner.mission.team.member import Member
from ipp_planner.mission.team.messages import Message
from ipp_planner.mission.team.roster import HEARTBEAT
from ipp_planner.sim.radio import Radio, Station
from ipp_planner.sim.rover import SimulatedRover

REPLAN_MOVES = 600
STEPS_AT_LEAST, STEPS_PER_DRAIN = 400, 20
GIVE_UP_AFTER = 300.0  # seconds in which no rover has moved, beyond the longest wait for a sensor


def by_moves(mission: Mission) -> Mission:
    """Limit replans by work rather than by time, so that a seed reproduces a run."""
    return replace(mission, replan_moves=mission.replan_moves or REPLAN_MOVES)


class SimulatedRobot:
    """A rover and its survey. The survey learns only what the rover senses."""

    def __init__(self, mission: Mission, robot: Robot, truth: Callable[[Floats], Floats], in_team: bool) -> None:
        self.rover = SimulatedRover(mission, robot, truth)
        self.survey = Survey(replace(mission, simulation=type(mission.simulation)()), robot.name)
        self.member = Member(self.survey) if in_team else None
        self.restarts_itself = True  # as a simulated battery is charged at once
        self._revision = 0

    def step(self, time: float, seconds: float) -> None:
        survey, samples = self.survey, self.rover.step(seconds)
        position = self.rover.sensed_position()
        survey.on_pose(time, position)
        for sample in samples:
            survey.on_reading(time, position, sample.value, sample.sensor)
        self.think()

    def think(self) -> None:
        survey = self.survey
        if self.restarts_itself and survey.decision.state == State.DOCKED and survey.state.resting:
            survey.start()
        while job := survey.next_job():
            job.run()
            survey.finish(job)
        error = survey.model_updater.error or survey.route_manager.error
        if error and survey.state.phase is Phase.IDLE:
            raise error
        if survey.decision.revision != self._revision:
            self._revision = survey.decision.revision
            self.rover.follow(survey.decision.path)
        self.rover.use_sensor(survey.decision.sensor)

    def drain(self) -> list[Entry]:
        """Its own entries, whatever the radio has delivered."""
        entries = (self.member or self.survey).drain()
        return [entry for entry in entries if not isinstance(entry, Reading) or entry.robot == self.survey.robot.name]


class Simulation:
    """A team's coordinator stands at the first robot's start."""

    def __init__(self, mission: Mission, truth: Callable[[Floats], Floats], as_team: bool = False) -> None:
        in_team = as_team or len(mission.robots) > 1
        self.robots = [SimulatedRobot(mission, robot, truth, in_team) for robot in mission.robots]
        self.coordinator = Coordinator(mission) if in_team else None
        self.radio, self._base = Radio(mission), self.robots[0].rover.position
        stride = min(mission.reading_spacing, *(robot.budget / STEPS_AT_LEAST for robot in mission.robots))
        self.seconds = min(
            stride / max(map(mission.simulation.speed_of, mission.robots)), HEARTBEAT / 2 if in_team else 1e9
        )
        self.time = self._moved_at = 0.0
        self._patience = GIVE_UP_AFTER + max(sensor.timeout for robot in mission.robots for sensor in robot.sensors)

    @property
    def ended(self) -> bool:
        over = all(robot.survey.decision.state in (State.DONE, State.FAILED) for robot in self.robots)
        return over or self.time - self._moved_at > max(self._patience, 10 * self.seconds)

    @property
    def share_done(self) -> float:
        surveys = [robot.survey for robot in self.robots]
        spent = sum(cost for survey in surveys for _, cost in survey.state.sorties)
        return spent / sum(survey.robot.total_budget for survey in surveys)

    def step(self) -> list[Message]:
        """Advance every robot by one step; the result is what went on the air."""
        for robot in self.robots:
            distance = robot.rover.distance
            robot.step(self.time, self.seconds)
            self._moved_at = self.time if robot.rover.distance > distance else self._moved_at
        stations: list[tuple[Station, tuple[float, float]]] = []
        if self.coordinator:
            self.coordinator.tick(self.time)
            stations.append((self.coordinator, self._base))
        stations += [(robot.member, robot.rover.position) for robot in self.robots if robot.member]
        self.time += self.seconds
        return self.radio.exchange(stations)

    def set_out(self) -> None:
        """Step until every robot has a route; whatever keeps one from it is raised."""
        while not (self.ended or all(robot.survey.state.phase is not Phase.IDLE for robot in self.robots)):
            self.step()

    def run(self) -> Iterator[list[Entry]]:
        """Step to the end, and give the journal's entries on the way."""
        while True:
            for _ in range(STEPS_PER_DRAIN):
                if not self.ended:
                    self.step()
            yield [entry for robot in self.robots for entry in robot.drain()]
            if self.ended:
                return
