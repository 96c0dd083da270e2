"""One robot's survey: events in, decisions out. The simulator and the planner node drive this same object."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

from ipp_planner.arrays import Point
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.screening.no_data import fault_of
from ipp_planner.mission.config import Mission, Sensor
from ipp_planner.mission.environment.geofence import geofence_violation, mission_grid
from ipp_planner.mission.environment.measurements import MeasurementStore, fit_model
from ipp_planner.mission.environment.model_updater import ModelUpdater
from ipp_planner.mission.execution.blockages import Blockages
from ipp_planner.mission.execution.budget import BudgetTracker
from ipp_planner.mission.execution.decision import Decision, State
from ipp_planner.mission.execution.job import Job
from ipp_planner.mission.execution.odometer import Odometer
from ipp_planner.mission.execution.route_manager import STRAYED, RouteManager
from ipp_planner.mission.execution.sorties.docking import Docking
from ipp_planner.mission.execution.state import ReturnReason, SurveyState
from ipp_planner.mission.execution.state_machine import OF_THE_PROCESS, Condition, Event, Permission, Phase
from ipp_planner.mission.execution.status import CUT_SHORT, conditions_of, return_reason, usual_reason
from ipp_planner.mission.execution.tracked_route import TrackedRoute
from ipp_planner.mission.recording.entries import Entry, Progress, Reading, SurveyRegion
from ipp_planner.mission.recording.entry_buffer import EntryBuffer
from ipp_planner.world.occupancy_grid import OccupancyGrid

log = logging.getLogger(__name__)

POSE_TIMEOUT = 1.5  # seconds
DRIVES_ON = 20.0  # seconds for which a robot is thought to outlast its planner, where its route leaves a doubt
GEOFENCE_TOLERANCE = 0.3  # metres
VISIT_DISTANCE = 1.0  # metres: a navigator rounds the corner at a must-visit point
FAR_OFF = 1e8  # metres: beyond any frame on Earth


class Survey:
    """Not thread-safe: only its jobs may run elsewhere. `past` is what an earlier process journalled."""

    def __init__(self, mission: Mission, robot: str, *, autostart: bool = True, past: Iterable[Entry] = ()) -> None:
        self.mission, self.robot = mission, mission.robot(robot)
        self.measurements, self.entry_buffer = MeasurementStore(mission), EntryBuffer(robot)
        self.state, restarted = SurveyState.restored({}, autostart), False
        for entry in past:
            if isinstance(entry, Reading):
                self.measurements.add(entry)
            elif isinstance(entry, Progress) and entry.robot == robot:
                self._resume(entry, autostart)
                restarted = self.state.phase is not Phase.IDLE
        self.budget_tracker = BudgetTracker(self.robot, self.state.spending)
        self.model_updater = ModelUpdater(mission, self.robot, self.measurements)
        self.route_manager = RouteManager(mission, self.robot, self.state, self.budget_tracker, self.model_updater)
        self.docking = Docking(self.robot, self.budget_tracker, armed=not restarted)
        self.blockages = Blockages(self)
        self.travelled = 0.0  # metres in this process, whether or not they count against the budget
        self.survey_region: SurveyRegion | None = None
        self.decision = Decision(State.WAITING, "", self.budget_tracker.budget_left)
        self.now = 0.0  # seconds that only ever grow, whatever the clock does
        self.geofence_violation: str | None = None
        self.off_route = False  # whether the robot is being led by another path than the decision's
        self.sampling: Sensor | None = None  # the limited sensor that the robot holds for
        self._time, self._last_ran_at = 0.0, self.state.time
        self._stamp = -math.inf  # of the last pose of a sortie, or before the first
        self._odometer = Odometer()
        self._pose_at = self._sampling_until = -math.inf
        self._may_sample = True  # once for each pose, so that the sensor mode changes between two sites side by side
        self._imposed: dict[Condition, str] = {}
        self._published: tuple[TrackedRoute | None, bool, int] = (None, False, 0)
        self._journalled: tuple[object, ...] = ()
        if (grid := mission_grid(mission)) is not None:
            self.model_updater.on_map(grid)
        self._decide()

    def _resume(self, progress: Progress, autostart: bool) -> None:
        self.state = state = SurveyState.restored(progress.memory, autostart)
        self.entry_buffer.dropped = Counter(progress.dropped)
        # The battery may have been recharged, and the gauge will tell.
        if state.return_reason is ReturnReason.BATTERY and state.machine.fire(Event.CANCEL_RECALL):
            state.return_reason = None
        if self.robot.sorties > progress.sortie_limit and state.machine.fire(Event.ADD_SORTIE):
            state.close_sortie()
        if state.phase is Phase.DOCKED and state.sortie > self.robot.sorties:
            state.machine.fire(Event.FINISH)

    @property
    def missing(self) -> tuple[str, ...]:
        """The inputs that are awaited."""
        lacking = {"map": self.model_updater.checker is None, "pose": self.now - self._pose_at > POSE_TIMEOUT}
        return tuple(name for name, lacks in lacking.items() if lacks)

    @property
    def sorties(self) -> list[tuple[float, float]]:
        """The distance and total cost of each sortie so far."""
        current = self.state.spending.distance, self.budget_tracker.spent
        return [*self.state.past_sorties, *([current] if current[1] > 0 else [])]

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
        state, position = self.state, (float(position[0]), float(position[1]))
        moved, first = self._odometer.advance(self.now, position, odometry, stamp), math.isinf(self._pose_at)
        self.travelled += moved
        if not state.resting:
            self._stamp = time if stamp is None else stamp
        if state.under_way:
            if first and state.position:
                moved = self._unseen_travel(state.position, position, yaw, time - (self._last_ran_at or time))
            self.budget_tracker.drove(moved, None if self.off_route else self.route_manager.follow(position, moved))
            if moved:
                self.entry_buffer.moved_to(self._stamp, position, state.sortie)
        elif not state.resting:
            self._settle_home(position)
        jumped = math.dist(position, state.position or position) > GEOFENCE_TOLERANCE
        if moved or jumped or first or self.geofence_violation:
            self.geofence_violation = geofence_violation(self.mission, position, GEOFENCE_TOLERANCE)
        state.position, state.yaw, self._pose_at, self._may_sample = position, yaw, self.now, not self.sampling
        self._decide()

    def lose_pose(self) -> None:
        """The latest pose is not to be trusted: stand until the next."""
        self._pose_at = min(self._pose_at, self.now - 2 * POSE_TIMEOUT)

    def on_realignment(self) -> None:
        """The next pose will be shifted, as the robot's frame has been placed anew. The path then starts from there."""
        self._odometer.expect_shift()
        self._published = self._published if self.off_route else (None, False, -1)

    def rejoin_route(self) -> None:
        """Plan on from where the other path has led."""
        self.off_route = False
        self.route_manager.cancel_route()
        self._decide()

    def move_home(self, home: Point) -> None:
        self.state.home = home
        self.route_manager.cancel_route()
        self._decide()

    def on_reading(self, time: float, position: Point, value: float, sensor: str = "") -> None:
        name = sensor or (self.robot.streaming_sensor or self.sampling or self.robot.sensors[0]).name
        state, after_arrival = self.state, not time <= self._stamp
        if state.phase is Phase.DONE and after_arrival:
            return
        known = next((each for each in self.robot.sensors if each.name == name), None)
        if known is None:
            self.drop("unknown sensor")
        elif not (_plausible(*position) and math.isfinite(time) and abs(value) < 1e100):
            self.drop("not finite")
        elif fault := fault_of(value, known.valid, known.no_data):
            if not self.entry_buffer.dropped[fault]:
                log.warning(
                    "%s read %g, which is dropped: %s. More such readings are only counted.", name, value, fault
                )
            self.drop(fault)
        elif state.resting and after_arrival and not self.docking.is_at(state.dock, position):
            self.drop("carried away while docked")
        else:
            place = float(position[0]), float(position[1])
            self.measurements.add(self.entry_buffer.reading(time, place, name, float(value)))
            if self.sampling and self.sampling.name == name:
                self.sampling, self.route_manager.replan_due = None, True
                self._decide()

    def on_battery(self, time: float, share: float) -> None:
        if not 0 <= share <= 1:
            self.drop("bad battery level")
            self.tick(time)
            return
        self.budget_tracker.on_battery(share)
        self._advance_clock(time)
        state = self.state
        if self.decision.state != State.DOCKED:  # also while the report is being written
            self.docking.docked_at = self.now
        elif self.docking.resumes(self.now, state.dock, state.position):
            state.machine.fire(Event.START)
        self._decide()

    def on_unreachable(self, time: float, place: Point) -> None:
        self._advance_clock(time)
        if _plausible(*place):
            self.blockages.on_unreachable(place)
        self._decide()

    def on_costmap(self, costmap: OccupancyGrid) -> None:
        if not self.state.resting:
            self.blockages.on_costmap(costmap)
            self._decide()

    def set_condition(self, condition: Condition, reason: str) -> None:
        """For what only the node knows. An empty reason clears the condition."""
        if self._imposed.get(condition, "") != reason:
            self._imposed = {key: why for key, why in {**self._imposed, condition: reason}.items() if why}
            self._decide()

    def drop(self, cause: str) -> None:
        self.entry_buffer.dropped[cause] += 1

    def tick(self, time: float) -> None:
        self._advance_clock(time)
        self._decide()

    def start(self) -> tuple[bool, str]:
        """Set out, go on after a pause, or, where neither applies, cancel a recall."""
        state = self.state
        if self.decision.state == State.FAILED and not state.under_way:
            return False, self.decision.reason
        if state.phase is Phase.DOCKED and (refusal := self.docking.refusal()):
            return False, refusal
        if state.return_reason is ReturnReason.RECALLED and state.machine.permission is Permission.GIVEN:
            self.route_manager.change_course(Event.CANCEL_RECALL, None)
        state.machine.fire(Event.START)
        self.blockages.try_again()
        self.docking.armed = True
        return self._answer("going on home" if state.heading_home else "surveying")

    def pause(self) -> tuple[bool, str]:
        self.state.machine.fire(Event.PAUSE)
        self.docking.armed = False
        return self._answer("paused")

    def return_home(self) -> tuple[bool, str]:
        self.blockages.try_again()
        self.route_manager.change_course(Event.RECALL, ReturnReason.RECALLED)
        self.sampling, self.docking.armed = None, False
        return self._answer("staying docked" if self.state.phase is Phase.DOCKED else "returning home")

    def next_job(self) -> Job[Any] | None:
        """Hand out the next piece of slow work, if there is any. Give it back to `finish` once it has run."""
        state = self.state
        if state.resting or state.home is None or state.position is None or math.isinf(self._pose_at):
            return None
        job = self.model_updater.next_job(self.now, state.home, state.position)
        if job is None and not self.sampling:
            return self.route_manager.next_job(state.position, self.measurements.snapshot, bool(self.decision.path))
        return job

    def finish(self, job: Job[Any]) -> None:
        job.deliver()
        model = self.model_updater.planning_model
        if model and model.reachable_region.survey_region is not self.survey_region:
            self.survey_region = model.reachable_region.survey_region
            self.entry_buffer.add(self.survey_region)
        self._decide()

    def field(self) -> tuple[FieldModel, Binned]:
        binned = self.measurements.snapshot()
        if planning_model := self.model_updater.planning_model:
            return planning_model.model, binned
        return fit_model(self.mission, Binned.of([], []), self.robot.budget**2 / 50), binned

    def progress(self) -> Progress:
        """The checkpoint, with the totals over all sorties."""
        state, robot, sorties = self.state, self.robot, self.sorties
        lasting = {key: why for key, why in self._conditions().items() if key not in OF_THE_PROCESS}
        published, reason, _ = state.machine.published(lasting, usual_reason(self))
        return Progress(
            robot.name,
            published.value,
            reason,
            robot.budget * max(robot.sorties, len(sorties)),
            sum((distance for distance, _ in sorties), 0.0),
            sum((spent for _, spent in sorties), 0.0),
            state.home,
            dict(self.entry_buffer.dropped),
            state.stored([(x, y) for x, y in self.route_manager.ahead.tolist()]),
            sorties,
            robot.sorties,
        )

    def drain(self) -> list[Entry]:
        """Hand over the entries that are new since the last call, for the journal."""
        state = self.state
        flags = state.phase, state.machine.permission, state.return_reason, state.last_command
        standing = self.decision, flags, self.entry_buffer.dropped.total(), state.spending.elapsed // 5
        if standing != self._journalled:
            self._journalled = standing
            self.entry_buffer.add(self.progress())
        return self.entry_buffer.drain()

    def _answer(self, message: str) -> tuple[bool, str]:
        was_done = self.state.phase is Phase.DONE
        self._decide()
        return (False, "the survey is done") if was_done else (True, message)

    def _advance_clock(self, time: float) -> None:
        state = self.state
        if not math.isfinite(time):
            return
        passed = max(time - self._time, 0.0) if self._time else 0.0
        self._time, self.now = time, self.now + passed
        if time == 0:  # a simulated clock that has not been heard yet
            return
        passed, state.time = max(time - (state.time or time), 0.0), time
        if state.under_way:
            state.spending.elapsed += passed
            state.spending.driving_time += (
                passed if self.decision.path and self.decision.state != State.WAITING else 0.0
            )

    def _settle_home(self, position: Point) -> None:
        """Until the robot sets out, home is wherever it is: it may be carried, or localised anew.

        Near its dock, home stays the dock, or it would creep by the arrival distance with every sortie.
        """
        state, tolerance = self.state, max(self.mission.arrival_distance / 2, 7 * self._odometer.noise)
        if state.dock and self.docking.is_at(state.dock, position):
            position, tolerance = state.dock, 0.0
        if state.home is None or math.dist(position, state.home) > tolerance:
            state.home = position
            self.route_manager.cancel_route()

    def _unseen_travel(self, last: Point, position: Point, yaw: float, seconds: float) -> float:
        """While no planner ran, the robot may have gone on along its route, even to a dead end and back."""
        route, straight = TrackedRoute([last, *self.state.route]), math.dist(last, position)
        parked = straight <= self.mission.arrival_distance and math.cos(yaw - self.state.yaw) > 0
        reach = 0.0 if parked else self.budget_tracker.range_in(min(seconds, DRIVES_ON))
        return max(straight, route.travel_to(position, STRAYED, reach)) * self.budget_tracker.detour_ratio

    def _conditions(self) -> dict[Condition, str]:
        found = self.blockages.conditions() | conditions_of(self) | self._imposed
        # A robot that has been asked to set out again does not wait for the report.
        if (saving := found.pop(Condition.SAVING, "")) and self.state.resting:
            found[Condition.SAVING] = "; ".join(filter(None, [usual_reason(self), saving]))
        return found

    def _decide(self) -> None:
        state, manager = self.state, self.route_manager
        if state.position and not self.missing and not state.resting:
            manager.steer(state.position)
        if self.sampling and self.now > self._sampling_until:
            self.drop("sensor timed out")
            self.sampling = None
        if state.position and manager.route and state.machine.published(self._conditions(), "")[2]:
            self._drive(manager.route, state.position)
        self._publish()

    def _drive(self, route: TrackedRoute, position: Point) -> None:
        """Note what the robot has come to: its departure, a must-visit point, a sensor site, or the route's end."""
        state, arrival = self.state, self.mission.arrival_distance
        if state.machine.fire(Event.DEPART):
            state.return_reason = state.return_reason if state.heading_home else None
            self.entry_buffer.moved_to(self._stamp, position, state.sortie)
        for point in self.mission.must_visit:
            if point not in state.visited and route.has_visited(point, position, arrival, VISIT_DISTANCE):
                state.visited.append(point)
        if self._may_sample and (name := route.take_sensor(position, arrival)):
            sensor = next(sensor for sensor in self.robot.sensors if sensor.name == name)
            # Charged beforehand: a drill bit is gone even if its reading never comes.
            if self.route_manager.can_afford(sensor.cost, position):
                state.uses[name] = state.uses.get(name, 0) + 1
                state.spending.on_sensors += sensor.cost
                self.sampling, self._sampling_until, self._may_sample = sensor, self.now + sensor.timeout, False
        if route.finished and not self.sampling and not self.route_manager.restart_if_unspent():
            self._end_sortie()

    def _end_sortie(self) -> None:
        state = self.state
        why = return_reason(self)
        last = state.sortie >= self.robot.sorties and (self.budget_tracker.spent > 0 or self.robot.sorties == 1)
        if last and self.blockages.forbids_end(why):
            return
        state.return_reason, state.missed_goal_by = why, self.blockages.gap_to_goal()
        self.route_manager.end_sortie()
        if last or why is ReturnReason.ACCURACY:
            state.machine.fire(Event.FINISH)
            return
        state.machine.fire(Event.DOCK)
        state.close_sortie()
        self.budget_tracker.renew(state.spending)
        self.docking.armed &= why not in CUT_SHORT
        self.docking.docked_at = self.now

    def _publish(self) -> None:
        manager, old = self.route_manager, self.decision
        published, reason, drives = self.state.machine.published(self._conditions(), usual_reason(self))
        path, plan, revision = old.path, old.plan, old.revision
        if (manager.route, drives, manager.plans) != self._published:
            route, position, checker = manager.route, self.state.position, self.model_updater.checker
            path = (drives and route and position and checker and route.path_from(position, checker)) or ()
            if drives and route and not path:  # the robot has strayed, and no straight leg leads safely back
                manager.cancel_route()
                published, reason, drives = self.state.machine.published(self._conditions(), usual_reason(self))
            plan = path or (manager.route.rest().as_waypoints() if manager.route else ())
            self._published, revision = (manager.route, drives, manager.plans), revision + 1
        sensor, left = self.sampling or self.robot.streaming_sensor, self.budget_tracker.budget_left
        self.decision = Decision(
            published, reason, left, path, plan, sensor.name if sensor else "", revision, self.missing
        )


def _plausible(*coordinates: float) -> bool:
    return all(abs(coordinate) < FAR_OFF for coordinate in coordinates)
