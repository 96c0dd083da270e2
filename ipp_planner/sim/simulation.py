"""The live loop against simulated rovers, on a clock that waits for every plan."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from ipp_planner.arrays import Floats, Point
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.reachable_region import shown
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.execution.stall_watch import SAME_SPOT
from ipp_planner.mission.execution.state_machine import Condition, Phase
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.recording.entries import Entry, Reading
from ipp_planner.mission.team.coordinator import Coordinator
from ipp_planner.mission.team.member import Member
from ipp_planner.mission.team.messages import Message
from ipp_planner.mission.team.roster import HEARTBEAT
from ipp_planner.sim.laser import LaserMap
from ipp_planner.sim.radio import Radio, Station
from ipp_planner.sim.rover import SimulatedRover
from ipp_planner.world.occupancy_grid import OccupancyGrid

REPLAN_MOVES = 600
CLOCK_START = 1e-9  # a survey takes a time of exactly zero for a clock that it has not heard yet, and counts nothing
STEPS_AT_LEAST, STEPS_PER_DRAIN = 400, 20
GAUGE_PERIOD = 0.5  # seconds
GIVE_UP_AFTER = 300.0  # seconds in which a rover has got nowhere, beyond the longest wait for a sensor


def by_moves(mission: Mission) -> Mission:
    """Limit replans by work rather than by time, so that a seed reproduces a run."""
    return replace(mission, replan_moves=mission.replan_moves or REPLAN_MOVES)


class SimulatedRobot:
    """A rover and its survey. The survey learns only what the rover senses."""

    def __init__(
        self,
        mission: Mission,
        robot: Robot,
        truth: Callable[[Floats], Floats],
        in_team: bool,
        laser: LaserMap | None = None,
    ) -> None:
        self.rover = SimulatedRover(mission, robot, truth)
        self._laser = laser or LaserMap.of(mission)
        known = replace(mission, simulation=type(mission.simulation)(), map=None if self._laser else mission.map)
        self.survey = Survey(known, robot.name)
        self._map: OccupancyGrid | None = None
        self.member = Member(self.survey) if in_team else None
        self.restarts_itself = True  # as a simulated battery is charged at once
        self._sensors = {sensor.name: sensor for sensor in robot.sensors}
        self._revision = 0
        self._gauged_at = -math.inf

    def step(self, time: float, seconds: float) -> None:
        """Drive for the `seconds` up to `time`."""
        survey, rover = self.survey, self.rover
        for seconds_left, samples in rover.moves(seconds):
            position = rover.sensed_position()
            survey.on_pose(time - seconds_left, position, yaw=rover.yaw)
            for sample in samples:
                place = self._sensors[sample.sensor].place(position, rover.yaw)
                survey.on_reading(time - seconds_left, place, sample.value, sample.sensor)
            if seconds_left:
                self._obey()
        if self._laser:
            self._laser.scan(survey.robot.name, rover.position)
            if (grid := self._laser.at(time)) is not self._map:
                self._map = grid
                survey.on_map(grid)
        if time >= self._gauged_at + GAUGE_PERIOD:
            self._gauged_at = time
            share, volts = rover.sensed_battery()
            if share is not None:
                survey.on_battery(time, share)
            elif volts is not None:
                survey.on_voltage(time, volts)
        if rover.physics.is_flat and rover.mishap:
            self.give_up()
        self.think()

    def give_up(self) -> None:
        """Nobody will come and help a simulated rover, so its survey has failed."""
        decision = self.survey.decision
        if decision.state not in (State.DONE, State.FAILED):
            cause = self.rover.mishap or f"makes no progress while {decision.state}"
            where = shown(self.rover.position, self.survey.mission.geo)
            reason = f"the simulated robot {cause}, at {where}" + (f": {decision.reason}" if decision.reason else "")
            self.survey.set_condition(Condition.GIVEN_UP, reason)

    def think(self) -> None:
        survey = self.survey
        if self.restarts_itself and survey.decision.state == State.DOCKED and survey.state.resting:
            self._set_out_again()
        while job := survey.next_job():
            job.run()
            survey.finish(job)
        error = survey.model_updater.error or survey.route_manager.error
        if error and survey.state.phase is Phase.IDLE:
            raise error
        self._obey()

    def _obey(self) -> None:
        survey = self.survey
        if survey.decision.revision != self._revision:
            self._revision = survey.decision.revision
            self.rover.follow(survey.decision.path)
        self.rover.use_sensor(survey.decision.sensor)

    def _set_out_again(self) -> None:
        survey, rover = self.survey, self.rover
        rover.prepare()
        if survey.robot.turn_radius and survey.state.position:
            survey.on_pose(survey.state.time or 0.0, survey.state.position, yaw=rover.yaw)
        survey.start()

    def drain(self) -> list[Entry]:
        """Its own entries, whatever the radio has delivered."""
        entries = (self.member or self.survey).drain()
        return [entry for entry in entries if not isinstance(entry, Reading) or entry.robot == self.survey.robot.name]


class Simulation:
    """A team's coordinator stands at the first robot's start."""

    def __init__(self, mission: Mission, truth: Callable[[Floats], Floats], as_team: bool = False) -> None:
        in_team = as_team or len(mission.robots) > 1
        laser = LaserMap.of(mission)
        self.robots = [SimulatedRobot(mission, robot, truth, in_team, laser) for robot in mission.robots]
        self.coordinator = Coordinator(mission) if in_team else None
        self.radio, self._base = Radio(mission), self.robots[0].rover.position
        stride = min(mission.reading_spacing, *(robot.range / STEPS_AT_LEAST for robot in mission.robots))
        fastest = max(map(mission.simulation.speed_of, mission.robots)) + math.hypot(*mission.current)
        self.seconds = min(stride / fastest, HEARTBEAT / 2 if in_team else 1e9)
        self.time = self._moved_at = CLOCK_START
        self._spots: dict[SimulatedRobot, Point] = {}
        waits = (sensor.duration + sensor.timeout for robot in mission.robots for sensor in robot.sensors)
        self._patience = GIVE_UP_AFTER + max(waits)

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
            uses = sum(robot.survey.state.uses.values())
            robot.step(self.time, self.seconds)
            has_moved = math.dist(robot.rover.position, self._spots.setdefault(robot, robot.rover.position)) > SAME_SPOT
            if has_moved or sum(robot.survey.state.uses.values()) != uses:
                self._spots[robot], self._moved_at = robot.rover.position, self.time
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
            for robot in self.robots if self.ended else ():
                robot.give_up()
            yield [entry for robot in self.robots for entry in robot.drain()]
            if self.ended:
                return
