"""A sortie from its departure to its end: what the robot has spent, and what it has come to on its route."""

from __future__ import annotations

import math

from ipp_planner.arrays import Point
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.model_updater import ModelUpdater
from ipp_planner.mission.execution.blockages import Blockages
from ipp_planner.mission.execution.budget import Budget
from ipp_planner.mission.execution.pose_tracker import PoseTracker
from ipp_planner.mission.execution.replanner import Replanner
from ipp_planner.mission.execution.return_home import ReturnHome
from ipp_planner.mission.execution.route_manager import STRAYED, RouteManager
from ipp_planner.mission.execution.sampling import Sampling
from ipp_planner.mission.execution.sorties.docking import Docking
from ipp_planner.mission.execution.state import CUT_SHORT, ReturnReason, SurveyState
from ipp_planner.mission.execution.state_machine import Event, Phase
from ipp_planner.mission.recording.entry_buffer import EntryBuffer
from ipp_planner.mission.tracked_route import TrackedRoute

DRIVES_ON = 20.0  # seconds for which a robot is thought to outlast its planner, where its route leaves a doubt
VISIT_DISTANCE = 1.0  # metres: a navigator rounds the corner at a must-visit point


class Pilot:
    """`stamp` is that of the last pose of a sortie, or before the first."""

    def __init__(
        self, mission: Mission, robot: Robot, state: SurveyState, model_updater: ModelUpdater, entries: EntryBuffer
    ) -> None:
        self._mission, self._robot, self._state = mission, robot, state
        self._model_updater, self._entries = model_updater, entries
        self.poses = PoseTracker(mission, state)
        self.budget = Budget(robot, mission.arrival_distance, state.spending)
        self.routes = RouteManager(mission, state, model_updater)
        self.replanner = Replanner(mission, robot, state, self.budget, self.routes)
        self.blockages = Blockages(mission, robot, state, self.poses, model_updater, self.routes, self.replanner)
        self.docking = Docking(robot, self.budget, armed=state.phase is Phase.IDLE)
        self.sampling = Sampling(state)
        self.stamp = -math.inf
        self._return = ReturnHome(state, self.budget, self.routes)
        self._last_ran_at = state.time

    @property
    def return_reason(self) -> ReturnReason:
        """What turned the robot home, or else what limits it."""
        return self._state.return_reason or ReturnReason(self.budget.remaining_range()[1])

    def advance_clock(self, time: float, driving: bool) -> None:
        passed, spending = self.poses.advance_clock(time), self._state.spending
        if self._state.under_way:
            spending.elapsed += passed
            spending.driving_time += passed if driving else 0.0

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
            self.budget.drove(moved, None if off_route else self.routes.follow(position, moved))
            if moved:
                self._entries.moved_to(self.stamp, position, state.sortie)
        elif not state.resting:
            self._settle_home(position)
        self.sampling.on_pose()

    def steer(self, position: Point) -> None:
        self.routes.refresh(position)
        self._return.steer(position, self.replanner.is_accurate_enough)

    def drive(self, route: TrackedRoute, position: Point) -> None:
        """Note what the robot has come to: its departure, a must-visit point, a sensor site, or the route's end."""
        state, arrival = self._state, self._mission.arrival_distance
        if state.machine.fire(Event.DEPART):
            state.return_reason = state.return_reason if state.heading_home else None
            self._entries.moved_to(self.stamp, position, state.sortie)
        for point in self._mission.must_visit:
            if point not in state.visited and route.has_visited(point, position, arrival, VISIT_DISTANCE):
                state.visited.append(point)
        if self.sampling.may_begin and (name := route.take_sensor(position, arrival)):
            sensor = next(sensor for sensor in self._robot.sensors if sensor.name == name)
            model = self._model_updater.planning_model
            if model and self._return.can_afford(sensor.cost, model, position):
                self.sampling.begin(sensor, self.poses.now)
        if route.finished and not self.sampling.sensor and not self.replanner.restart_if_unspent():
            self._end_sortie()

    def _settle_home(self, position: Point) -> None:
        """Until the robot sets out, home is wherever it is: it may be carried, or localised anew.

        Near its dock, home stays the dock, or it would creep by the arrival distance with every sortie.
        """
        state = self._state
        tolerance = max(self._mission.arrival_distance / 2, 7 * self.poses.odometer.noise)
        if state.dock and self.docking.is_at(state.dock, position):
            position, tolerance = state.dock, 0.0
        if state.home is None or math.dist(position, state.home) > tolerance:
            state.home = position
            self.routes.cancel_route()

    def _unseen_travel(self, last: Point, position: Point, yaw: float, seconds: float) -> float:
        """While no planner ran, the robot may have gone on along its route, even to a dead end and back."""
        route, straight = TrackedRoute([last, *self._state.route]), math.dist(last, position)
        parked = straight <= self._mission.arrival_distance and math.cos(yaw - self._state.yaw) > 0
        reach = 0.0 if parked else self.budget.range_in(min(seconds, DRIVES_ON))
        return max(straight, route.travel_to(position, STRAYED, reach)) * self.budget.detour_ratio

    def _end_sortie(self) -> None:
        state, why = self._state, self.return_reason
        last = state.sortie >= self._robot.sorties and (self.budget.spent > 0 or self._robot.sorties == 1)
        if last and self.blockages.forbids_end(why):
            return
        state.return_reason = why
        state.missed_goal_by = self.blockages.gap_to_goal()
        self.replanner.end_sortie()
        if last or why is ReturnReason.ACCURACY:
            state.machine.fire(Event.FINISH)
            return
        state.machine.fire(Event.DOCK)
        state.close_sortie()
        self.budget.renew(state.spending)
        self.docking.armed &= why not in CUT_SHORT
        self.docking.docked_at = self.poses.now
