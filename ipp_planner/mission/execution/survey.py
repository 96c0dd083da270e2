"""One robot's survey: events in, decisions out. The simulator and the planner node drive this same object."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

from ipp_planner.arrays import Point
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.mission.config import Mission, Sensor
from ipp_planner.mission.environment.geofence import geofence_violation, mission_grid
from ipp_planner.mission.environment.measurements import MeasurementStore, fit_model
from ipp_planner.mission.environment.model_updater import ModelUpdater
from ipp_planner.mission.environment.reachable_region import StuckError, shown
from ipp_planner.mission.execution.budget import BudgetTracker
from ipp_planner.mission.execution.decision import Decision, State
from ipp_planner.mission.execution.job import Job
from ipp_planner.mission.execution.odometer import Odometer
from ipp_planner.mission.execution.route_manager import RECALLED, STRAYED, RouteManager, TeamConstraints
from ipp_planner.mission.execution.state import SurveyState
from ipp_planner.mission.execution.tracked_route import TrackedRoute
from ipp_planner.mission.recording.entries import Entry, Progress, Reading, SurveyRegion, Waypoint
from ipp_planner.mission.recording.entry_buffer import EntryBuffer
from ipp_planner.world.occupancy_grid import OccupancyGrid

POSE_TIMEOUT = 1.5  # seconds
DRIVES_ON = 20.0  # seconds for which a robot is thought to outlast its planner, where its route leaves a doubt
GEOFENCE_TOLERANCE = 0.3  # metres
VISIT_DISTANCE = 1.0  # metres: a navigator rounds the corner at a must-visit point
FAR_OFF = 1e8  # metres: beyond any frame on Earth
HOMING_REASONS = {RECALLED: "recalled by the operator"}


class Survey:
    """Not thread-safe: only its jobs may run elsewhere. `past` is what an earlier process journalled."""

    def __init__(self, mission: Mission, robot: str, *, autostart: bool = True, past: Iterable[Entry] = ()) -> None:
        self.mission, self.robot = mission, mission.robot(robot)
        self.measurements, self.entry_buffer = MeasurementStore(mission), EntryBuffer(robot)
        self.memory = SurveyState(started=autostart)
        for entry in past:
            if isinstance(entry, Reading):
                self.measurements.add(entry)
            elif isinstance(entry, Progress) and entry.robot == robot:
                self._resume(entry, autostart)
        self.budget_tracker = BudgetTracker(self.robot, self.memory.spending)
        self.model_updater = ModelUpdater(mission, self.robot, self.measurements)
        self.route_manager = RouteManager(mission, self.robot, self.memory, self.budget_tracker, self.model_updater)
        self.survey_region: SurveyRegion | None = None
        self.decision = Decision(State.WAITING, "", self.budget_tracker.budget_left)
        self.now = 0.0  # seconds that only ever grow, whatever the clock does
        self._time, self._last_ran_at = 0.0, self.memory.time
        self._stamp = -math.inf  # of the survey's last pose
        self._odometer = Odometer()
        self._pose_at = -math.inf
        self._geofence_violation: str | None = None
        self._sampling: tuple[Sensor, float] | None = None
        self._may_sample = True  # once for each pose, so that the sensor mode changes between two sites side by side
        self._published: tuple[TrackedRoute | None, bool, int] = (None, False, 0)
        self._journalled: tuple[object, ...] = ()
        if (grid := mission_grid(mission)) is not None:
            self.model_updater.on_map(grid)
        self._decide()

    def _resume(self, progress: Progress, autostart: bool) -> None:
        self.memory = SurveyState.restored(progress.memory)
        self.memory.started = autostart
        self.entry_buffer.dropped = Counter(progress.dropped)
        if self.memory.homing == "battery":  # it may have been recharged, and the gauge will tell
            self.memory.homing = ""

    def on_map(self, grid: OccupancyGrid) -> None:
        earlier = self.model_updater.checker
        if self.model_updater.on_map(grid) and self.model_updater.checker:
            self.route_manager.on_new_map(self.model_updater.checker, earlier)
            self._decide()

    def on_pose(
        self, time: float, position: Point, odometry: Point | None = None, stamp: float | None = None, yaw: float = 0.0
    ) -> None:
        """`stamp` is when the robot was there, by the clock of its readings, if that is not `time`."""
        if not _plausible(*position, *(odometry or ())):
            self.drop("bad position")
            return
        self._advance_clock(time)
        memory, position = self.memory, (float(position[0]), float(position[1]))
        moved, first = self._odometer.advance(self.now, position, odometry, stamp), math.isinf(self._pose_at)
        if not memory.done:
            self._stamp = time if stamp is None else stamp
        if not memory.departed:
            self._settle_home(position)
        elif not memory.done:
            if first and memory.position:
                moved = self._unseen_travel(memory.position, position, yaw, time - (self._last_ran_at or time))
            self.budget_tracker.drove(moved, self.route_manager.follow(position, moved))
            if moved:
                self.entry_buffer.moved_to(self._stamp, position)
        if moved or first or self._geofence_violation:
            self._geofence_violation = geofence_violation(self.mission, position, GEOFENCE_TOLERANCE)
        memory.position, memory.yaw, self._pose_at, self._may_sample = position, yaw, self.now, not self._sampling
        self._decide()

    def on_reading(self, time: float, position: Point, value: float, sensor: str = "") -> None:
        default = self.robot.streaming_sensor or (self._sampling[0] if self._sampling else self.robot.sensors[0])
        name = sensor or default.name
        if self.memory.done and not time <= self._stamp:
            return
        if name not in (known.name for known in self.robot.sensors):
            self.drop("unknown sensor")
        elif not (_plausible(*position) and math.isfinite(time) and abs(value) < 1e100):
            self.drop("not finite")
        else:
            self.measurements.add(
                self.entry_buffer.reading(time, (float(position[0]), float(position[1])), name, float(value))
            )
            if self._sampling and self._sampling[0].name == name:
                self._sampling, self.route_manager.replan_due = None, True
                self._decide()

    def on_battery(self, time: float, share: float) -> None:
        if 0 <= share <= 1:
            self.budget_tracker.on_battery(share)
        else:
            self.drop("bad battery level")
        self.tick(time)

    def on_unreachable(self, time: float, place: Point) -> None:
        self._advance_clock(time)
        if _plausible(*place):
            self.model_updater.avoid(self.now, place)
            self.route_manager.cancel_route()
        self._decide()

    def drop(self, cause: str) -> None:
        self.entry_buffer.dropped[cause] += 1

    def tick(self, time: float) -> None:
        self._advance_clock(time)
        self._decide()

    def start(self) -> tuple[bool, str]:
        """Set out, go on after a pause, or, where neither applies, cancel a recall."""
        memory = self.memory
        if self.decision.state == State.FAILED and not memory.departed:
            return False, self.decision.reason
        if memory.homing == RECALLED and memory.started and not memory.paused:
            self.route_manager.turn_home("")
        memory.started, memory.paused = True, False
        return self._answer("going on home" if memory.homing else "surveying")

    def pause(self) -> tuple[bool, str]:
        self.memory.paused = True
        return self._answer("paused")

    def return_home(self) -> tuple[bool, str]:
        if not self.memory.done:
            self.route_manager.turn_home(RECALLED)
            self.memory.started, self.memory.paused, self._sampling = True, False, None
        return self._answer("returning home")

    def next_job(self) -> Job[Any] | None:
        memory = self.memory
        if memory.done or memory.home is None or memory.position is None or math.isinf(self._pose_at):
            return None
        job = self.model_updater.next_job(self.now, memory.home, memory.position)
        if job is None and self.route_manager.wants_plan() and not self._sampling:
            return self.route_manager.plan_job(memory.position, self.measurements.snapshot(), bool(self.decision.path))
        return job

    def finish(self, job: Job[Any]) -> None:
        job.deliver()
        if (
            planning_model := self.model_updater.planning_model
        ) and planning_model.reachable_region.survey_region is not self.survey_region:
            self.survey_region = planning_model.reachable_region.survey_region
            self.entry_buffer.add(self.survey_region)
        self._decide()

    def field(self) -> tuple[FieldModel, Binned]:
        planning_model, binned = self.model_updater.planning_model, self.measurements.snapshot()
        return planning_model.model if planning_model else fit_model(
            self.mission, Binned.of([], []), self.robot.budget**2 / 50
        ), binned

    def progress(self) -> Progress:
        memory, decision, dropped = self.memory, self.decision, dict(self.entry_buffer.dropped)
        memory.route = [(x, y) for x, y in self.route_manager.ahead.tolist()]
        spending = self.robot.budget, memory.spending.distance, self.budget_tracker.spent
        state = self.robot.name, decision.state.value, decision.reason
        return Progress(*state, *spending, memory.home, dropped, memory.stored())

    def drain(self) -> list[Entry]:
        """The entries that are new since the last call, for the journal."""
        flags = self.memory.started, self.memory.paused, self.memory.homing, self.memory.obeyed
        standing = self.decision, flags, self.entry_buffer.dropped.total(), self.memory.spending.elapsed // 5
        if standing != self._journalled:
            self._journalled = standing
            self.entry_buffer.add(self.progress())
        return self.entry_buffer.drain()

    def _answer(self, message: str) -> tuple[bool, str]:
        was_done = self.memory.done
        self._decide()
        return (False, "the survey is done") if was_done else (True, message)

    def _advance_clock(self, time: float) -> None:
        memory = self.memory
        if not math.isfinite(time):
            return
        passed = max(time - self._time, 0.0) if self._time else 0.0
        self._time, self.now = time, self.now + passed
        if time == 0:  # a simulated clock that has not been heard yet
            return
        passed, memory.time = max(time - (memory.time or time), 0.0), time
        if memory.departed and not memory.done:
            memory.spending.elapsed += passed
            memory.spending.driving_time += passed if self.decision.path else 0.0

    def _settle_home(self, position: Point) -> None:
        """Until the robot sets out, home is wherever it is: it may be carried, or localised anew."""
        tolerance = max(self.mission.arrival_distance / 2, 7 * self._odometer.noise)
        if self.memory.home is None or math.dist(position, self.memory.home) > tolerance:
            self.memory.home = position
            self.route_manager.cancel_route()

    def _unseen_travel(self, last: Point, position: Point, yaw: float, seconds: float) -> float:
        """While no planner ran, the robot may have gone on along its route, even to a dead end and back."""
        route, straight = TrackedRoute([last, *self.memory.route]), math.dist(last, position)
        parked = straight <= self.mission.arrival_distance and math.cos(yaw - self.memory.yaw) > 0
        reach = 0.0 if parked else self.budget_tracker.range_in(min(seconds, DRIVES_ON))
        return max(straight, route.travel_to(position, STRAYED, reach)) * self.budget_tracker.detour_ratio

    def _decide(self) -> None:
        position, route_manager = self.memory.position, self.route_manager
        missing = ("map",) * (self.model_updater.checker is None) + ("pose",) * (
            self.now - self._pose_at > POSE_TIMEOUT
        )
        if position and not missing and not self.memory.done:
            route_manager.steer(position)
        if self._sampling and self.now > self._sampling[1]:
            self.drop("sensor timed out")
            self._sampling = None
        if position and route_manager.route and not self._hindrance(missing):
            self._arrive(route_manager.route, position)
        self._publish(missing)

    def _arrive(self, route: TrackedRoute, position: Point) -> None:
        memory, arrival = self.memory, self.mission.arrival_distance
        if not memory.departed:
            memory.departed = True
            self.entry_buffer.moved_to(self._stamp, position)
        for point in self.mission.must_visit:
            if point not in memory.visited and route.has_visited(point, position, arrival, VISIT_DISTANCE):
                memory.visited.append(point)
        if self._may_sample and (name := route.take_sensor(position, arrival)):
            sensor = next(sensor for sensor in self.robot.sensors if sensor.name == name)
            # Charged beforehand: a drill bit is gone even if its reading never comes.
            if self.route_manager.can_afford(sensor.cost, position):
                memory.uses[name] = memory.uses.get(name, 0) + 1
                memory.spending.on_sensors += sensor.cost
                self._sampling, self._may_sample = (sensor, self.now + sensor.timeout), False
        memory.done = route.finished and not self._sampling and not self.route_manager.goes_again()

    def _hindrance(self, missing: tuple[str, ...]) -> tuple[State, str] | None:
        """Why the robot must stand still, if it must."""
        memory, error = self.memory, self.model_updater.error or self.route_manager.error
        if memory.done:
            unseen = len(
                {*self.mission.must_visit} - {*memory.visited, *(self.route_manager.team or TeamConstraints()).taken}
            )
            return State.DONE, f"arrived: {self._why_home()}" + f"; {unseen} must_visit left out" * bool(unseen)
        if self.route_manager.team and self.route_manager.team.refusal and not memory.departed:
            return State.FAILED, self.route_manager.team.refusal
        if memory.paused:
            return State.PAUSED, "paused by the operator"
        if missing:
            return State.WAITING, f"waiting for the {' and the '.join(missing)}"
        if self._geofence_violation and memory.departed and memory.position and self._is_away(memory.position):
            return (
                State.WAITING,
                f"the robot is {self._geofence_violation}, at "
                f"{shown(memory.position, self.mission.geo)}: drive it back",
            )
        if error:
            return State.WAITING if isinstance(error, StuckError) else State.FAILED, str(error) or repr(error)
        if self._sampling:
            return State.SAMPLING, f"waiting for a reading from {self._sampling[0].name}"
        if self.route_manager.route is None and not memory.departed:
            return State.WAITING, "planning the first route"
        return None if memory.started else (State.WAITING, "ready: call ipp/start")

    def _is_away(self, position: Point) -> bool:
        """Home may lie just outside the area, as a jetty does."""
        return self.memory.home is None or math.dist(position, self.memory.home) > 1.0 + self.robot.radius

    def _why_home(self) -> str:
        cause = self.memory.homing or self.budget_tracker.remaining_range()[1]
        return HOMING_REASONS.get(cause, f"turned home by the {cause}")

    def _publish(self, missing: tuple[str, ...]) -> None:
        route_manager, old, hindrance = self.route_manager, self.decision, self._hindrance(missing)
        path, plan, revision = old.path, old.plan, old.revision
        showing = route_manager.route, hindrance is None, route_manager.plans
        if showing != self._published:
            path = self._path() if hindrance is None else ()
            plan = path or (
                route_manager.route.rest().as_waypoints() if route_manager.route and not self.memory.done else ()
            )
            self._published, revision = (route_manager.route, *showing[1:]), revision + 1
        if route_manager.is_returning:
            driving = State.RETURNING, self._why_home()
        else:
            driving = State.SURVEYING, "" if route_manager.route else "replanning"
        sensor = self._sampling[0] if self._sampling else self.robot.streaming_sensor
        left, name = self.budget_tracker.budget_left, sensor.name if sensor else ""
        self.decision = Decision(*(hindrance or driving), left, path, plan, name, revision, missing)

    def _path(self) -> tuple[Waypoint, ...]:
        route, position, checker = self.route_manager.route, self.memory.position, self.model_updater.checker
        path = route.path_from(position, checker) if route and position and checker else None
        if path is None:
            self.route_manager.cancel_route()
        return path or ()


def _plausible(*coordinates: float) -> bool:
    return all(abs(coordinate) < FAR_OFF for coordinate in coordinates)
