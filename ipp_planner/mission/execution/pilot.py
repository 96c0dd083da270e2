"""A sortie from its departure to its end: what the robot has spent, and what it has come to on its route."""

from __future__ import annotations

import math

from ipp_planner.arrays import Point
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.model_updater import ModelUpdater
from ipp_planner.mission.execution.blockages import Blockages
from ipp_planner.mission.execution.budget.budget import Budget
from ipp_planner.mission.execution.home_finder import HomeFinder
from ipp_planner.mission.execution.pose_tracker import PoseTracker
from ipp_planner.mission.execution.replanner import Replanner
from ipp_planner.mission.execution.return_home import ReturnHome
from ipp_planner.mission.execution.route_manager import STRAYED, RouteManager
from ipp_planner.mission.execution.sampling import Sampling
from ipp_planner.mission.execution.sorties.docking import Docking
from ipp_planner.mission.execution.stall_watch import StallWatch
from ipp_planner.mission.execution.state import CUT_SHORT, ReturnReason, SurveyState
from ipp_planner.mission.execution.state_machine import Event, Phase
from ipp_planner.mission.recording.entry_buffer import EntryBuffer
from ipp_planner.mission.tracked_route import TrackedRoute

DRIVES_ON = 20.0  # seconds for which a robot is thought to outlast its planner, where its route leaves a doubt
RECHARGED = 0.2  # of the charge: more than a battery's voltage recovers by at rest
VISIT_DISTANCE = 1.0  # metres: a navigator rounds the corner at a must-visit point


class Pilot:
    """`stamp` is that of the last pose of a sortie, or before the first."""

    def __init__(
        self, mission: Mission, robot: Robot, state: SurveyState, model_updater: ModelUpdater, entries: EntryBuffer
    ) -> None:
        self._mission, self._robot, self._state = mission, robot, state
        self._model_updater, self._entries = model_updater, entries
        self.poses = PoseTracker(mission, robot, state)
        self.budget = Budget(mission, robot, state)
        self.routes = RouteManager(mission, state, self.budget.motion, model_updater)
        self.replanner = Replanner(mission, robot, state, self.budget, self.routes)
        self.blockages = Blockages(mission, robot, state, self.poses, model_updater, self.routes, self.replanner)
        self.docking = Docking(robot, self.budget, armed=state.phase is Phase.IDLE)
        self.sampling = Sampling(state)
        self.stall_watch = StallWatch()
        self.way_home = ReturnHome(state, self.budget, self.routes, self.poses)
        self.stamp = -math.inf
        self._home_finder = HomeFinder(state, mission.arrival_distance)
        self._last_ran_at = state.time
        self._counted_at = state.position
        if robot.sorties > state.sortie_limit and state.machine.fire(Event.ADD_SORTIE):
            self._close_sortie()
        if state.phase is Phase.DOCKED and state.sortie > robot.sorties:
            state.machine.fire(Event.FINISH)

    @property
    def return_reason(self) -> ReturnReason:
        """What turned the robot home, or else what limits it."""
        return self._state.return_reason or self.budget.remaining_range()[1]

    def amend(self, mission: Mission, robot: Robot) -> None:
        """Go on under a changed mission. A robot that has turned home for a limit or an accuracy thinks again."""
        before = self._robot.limits
        is_lifted = {
            ReturnReason.BUDGET: robot.limits.distance > before.distance,
            ReturnReason.TIME_LIMIT: robot.limits.time > before.time,
            ReturnReason.ACCURACY: mission.until != self._mission.until
            or not {*mission.must_visit} <= {*self._mission.must_visit},
        }
        self._mission, self._robot = mission, robot
        if (reason := self._state.return_reason) and is_lifted.get(reason):
            self.routes.change_course(Event.CANCEL_RECALL, None)
        self.poses.amend(mission)
        for part in (self.budget, self.replanner, self.blockages):
            part.amend(mission, robot)

    def advance_clock(self, time: float, driving: bool) -> None:
        passed = self.poses.advance_clock(time)
        if self._state.under_way:
            self.budget.passed(passed, driving)
            self.stall_watch.seconds += passed if driving else 0.0

    def on_pose(
        self, time: float, position: Point, yaw: float, odometry: Point | None, stamp: float | None, off_route: bool
    ) -> None:
        state = self._state
        unseen = None
        if state.under_way and state.position and not self.poses.has_had_pose:
            unseen = self._unseen_travel(state.position, position, yaw, time - (self._last_ran_at or time))
        moved = self.poses.move_to(position, yaw, odometry, stamp)
        moved = moved if unseen is None else unseen
        if not state.resting:
            self.stamp = time if stamp is None else stamp
        if state.under_way:
            progress = None if off_route else self.routes.follow(position, moved)
            self.budget.drove(moved, self._counted_at or position, position, progress)
            if moved:
                self._entries.moved_to(self.stamp, position, state.sortie)
        elif not state.resting:
            self._settle_home(position, is_ready=False)
        if moved or not state.under_way:
            self._counted_at = position
        self.replanner.on_pose(self.poses.now, position)
        self.sampling.on_pose()
        self.stall_watch.on_pose(position)

    def on_gauge(self, share: float) -> None:
        """A robot that its battery has turned home takes up the survey again once that is recharged."""
        state, battery = self._state, self.budget.battery
        battery.on_gauge(share, state.under_way)
        if state.phase is Phase.RETURNING and state.return_reason is ReturnReason.BATTERY:
            before = self._robot.battery_reserve if state.recalled_at is None else state.recalled_at
            if battery.is_settled and (battery.gauge or 0.0) > before + RECHARGED:
                self.routes.change_course(Event.CANCEL_RECALL, None)

    def steer(self, position: Point) -> None:
        self.routes.refresh(position)
        if self.stall_watch.calls_for_remedy():
            self.routes.cancel_route()
        if not self._state.under_way:
            self.routes.check_course(self.poses.course)
        accuracy = self.replanner.accuracy
        if accuracy and accuracy.is_lost and self._state.return_reason is ReturnReason.ACCURACY:
            self.routes.change_course(Event.CANCEL_RECALL, None)
        self.way_home.steer(position, self.replanner.is_accurate_enough)
        if self._state.return_reason in (ReturnReason.BATTERY, ReturnReason.TIME_LIMIT) and self._state.heading_home:
            self.sampling.leave()

    def drive(self, route: TrackedRoute, position: Point) -> None:
        """Note what the robot has come to: its departure, a must-visit point, a sensor site, or the route's end."""
        state, arrival = self._state, self._mission.arrival_distance
        if not state.under_way:
            if self._settle_home(position, is_ready=True):
                return
            self._depart(position)
        for point in self._mission.must_visit:
            if point not in state.visited and route.has_visited(point, position, arrival, VISIT_DISTANCE):
                state.visited.append(point)
        if self.sampling.may_begin and (name := route.take_sensor(position, arrival)):
            sensor = next(sensor for sensor in self._robot.sensors if sensor.name == name)
            model = self._model_updater.planning_model
            if model and self.way_home.can_afford(self._robot.use_cost(sensor), model, position):
                self.sampling.begin(sensor, position, self.poses.now)
        cannot_stop_and_turn = self._robot.turn_radius or any(self._mission.current)
        has_ended = route.finished or (cannot_stop_and_turn and route.has_overshot(position, arrival))
        if has_ended and not self.sampling.sensor and not self.replanner.restart_if_unspent():
            self._end_sortie()

    def _depart(self, position: Point) -> None:
        state = self._state
        state.machine.fire(Event.DEPART)
        state.return_reason = state.return_reason if state.heading_home else None
        self._entries.moved_to(self.stamp, position, state.sortie)
        self._home_finder.on_departure()
        self.stall_watch.reset()

    def _settle_home(self, position: Point, is_ready: bool) -> bool:
        is_planning = not (self.routes.route or self.routes.error or self._model_updater.error)
        is_planning &= self._model_updater.checker is not None
        if has_moved := self._home_finder.settle(position, self.poses.odometer.noise, is_planning, is_ready):
            self.routes.cancel_route()
        return has_moved

    def _close_sortie(self) -> None:
        self._state.close_sortie(self._robot.budget, self.budget.energy_used)
        self.budget.battery.renew()

    def _unseen_travel(self, last: Point, position: Point, yaw: float, seconds: float) -> float:
        """While no planner ran, the robot may have gone on along its route, even to a dead end and back."""
        route, straight = TrackedRoute([last, *self._state.route]), math.dist(last, position)
        parked = straight <= self._mission.arrival_distance and math.cos(yaw - self._state.yaw) > 0
        reach = 0.0 if parked else self.budget.range_in(min(seconds, DRIVES_ON))
        return max(straight, route.travel_to(position, STRAYED, reach)) * self.budget.detour_ratio

    def _end_sortie(self) -> None:
        state = self._state
        why = ReturnReason.COVERED if self.replanner.has_swept_all else self.return_reason
        last = state.sortie >= self._robot.sorties and (self.budget.spent > 0 or self._robot.sorties == 1)
        if last and self.blockages.forbids_end(why):
            return
        state.return_reason = why
        state.overrun = self.budget.broken_limit() or state.overrun
        state.missed_goal_by = self.blockages.gap_to_goal()
        self.replanner.end_sortie()
        if last or why in (ReturnReason.ACCURACY, ReturnReason.COVERED):
            state.machine.fire(Event.FINISH)
            return
        state.machine.fire(Event.DOCK)
        self._close_sortie()
        self.docking.armed &= why not in CUT_SHORT
        self.docking.docked_at = self.poses.now
