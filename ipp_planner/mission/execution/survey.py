"""One robot's survey: events in, decisions out. The simulator and the planner node drive this same object."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from ipp_planner.arrays import Point
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.screening.no_data import fault_of
from ipp_planner.mission.changes.change import Change
from ipp_planner.mission.changes.desk import ChangeDesk
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.geofence import mission_grid
from ipp_planner.mission.environment.measurements import MeasurementStore, fit_model
from ipp_planner.mission.environment.model_updater import ModelUpdater
from ipp_planner.mission.execution.change_check import ChangeCheck
from ipp_planner.mission.execution.decision import Decision
from ipp_planner.mission.execution.pilot import Pilot
from ipp_planner.mission.execution.route_display import RouteDisplay
from ipp_planner.mission.execution.sorties.docking import Docking
from ipp_planner.mission.execution.state import ReturnReason, SurveyState
from ipp_planner.mission.execution.state_machine import Condition, Event, Permission, Phase
from ipp_planner.mission.execution.status import Status
from ipp_planner.mission.job import Job
from ipp_planner.mission.recording.entries import Entry, Progress, Reading, SurveyRegion
from ipp_planner.mission.recording.entry_buffer import EntryBuffer
from ipp_planner.mission.states import State
from ipp_planner.world.occupancy_grid import OccupancyGrid

log = logging.getLogger(__name__)

FAR_OFF = 1e8  # metres: beyond any frame on Earth


class Survey:
    """Not thread-safe: only its jobs may run elsewhere. `past` is what an earlier process journalled.

    `overridden` are the mission's keys that the node's parameters set.
    """

    def __init__(
        self,
        mission: Mission,
        robot: str,
        *,
        autostart: bool = True,
        past: Iterable[Entry] = (),
        overridden: Collection[str] = (),
    ) -> None:
        past = list(past)
        self.changes = ChangeDesk(mission, robot, [entry for entry in past if isinstance(entry, Change)], overridden)
        mission = self.changes.mission
        self.mission, self.robot = mission, mission.robot(robot)
        self.measurements = MeasurementStore(mission)
        self.entry_buffer = EntryBuffer(robot)
        self.state = SurveyState.restored({}, autostart)
        for entry in past:
            if isinstance(entry, Reading):
                self.measurements.add(entry)
                self.entry_buffer.has_readings |= entry.robot == robot
            elif isinstance(entry, Progress) and entry.robot == robot:
                self._resume(entry, autostart)
        self.model_updater = ModelUpdater(mission, self.robot, self.measurements)
        self.pilot = pilot = Pilot(mission, self.robot, self.state, self.model_updater, self.entry_buffer)
        self.budget, self.route_manager, self.replanner = pilot.budget, pilot.routes, pilot.replanner
        self.survey_region: SurveyRegion | None = None
        self.decision = Decision(State.WAITING, "", self.budget.budget_left)
        self.off_route = False  # whether the robot is being led by another path than the decision's
        self._status = Status(mission, self.robot, self.state, self.model_updater, pilot, self.entry_buffer)
        self._display = RouteDisplay(mission, self.robot)
        self._journalled: tuple[object, ...] = ()
        check = ChangeCheck(robot, self.state, self.model_updater, pilot)
        self.changes.check = lambda changed, then: check.job(self.mission, changed, then)
        self.changes.on_change = self._amend
        if not mission.explore and (grid := mission_grid(mission)) is not None:
            self.model_updater.on_map(grid)
        self._decide()

    def _resume(self, progress: Progress, autostart: bool) -> None:
        self.state = SurveyState.restored(progress.memory, autostart)
        self.entry_buffer.dropped = Counter(progress.dropped)
        self.state.sortie_limit = progress.sortie_limit

    def _amend(self, changes: Sequence[Change]) -> None:
        mission, earlier = self.changes.mission, self.model_updater.checker
        self.mission = self._status.mission = mission
        self.robot = self._status.robot = mission.robot(self.robot.name)
        for change in changes:
            self.entry_buffer.add(change)
        self.model_updater.amend(mission, self.robot)
        self.pilot.amend(mission, self.robot)
        if checker := self.model_updater.checker:
            self.route_manager.on_new_map(checker, earlier)
        self._decide()

    @property
    def now(self) -> float:
        """Seconds that only ever grow, whatever the clock does."""
        return self.pilot.poses.now

    @property
    def cause(self) -> Condition | None:
        """The condition behind the decision's state, if any."""
        return self._status.cause()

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
        position = float(position[0]), float(position[1])
        self.pilot.on_pose(time, position, yaw, odometry, stamp, self.off_route)
        self._decide()

    def lose_pose(self) -> None:
        """The latest pose is not to be trusted: stand until the next."""
        self.pilot.poses.lose_pose()

    def on_realignment(self) -> None:
        """The next pose will be shifted, as the robot's frame has been placed anew. The path then starts from there."""
        self.pilot.poses.odometer.expect_shift()
        if not self.off_route:
            self._display.expire()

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
        sampling = self.pilot.sampling
        state, after_arrival = self.state, not time <= self.pilot.stamp
        usual = self.robot.streaming_sensor or sampling.sensor
        name = sensor or (usual.name if usual else next(reversed(state.awaited), self.robot.sensors[0].name))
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
        elif state.resting and after_arrival and not (name in state.awaited or Docking.is_at(state.dock, position)):
            self.drop("carried away while docked")
        else:
            ends_hold = sampling.sensor is known
            place = sampling.on_reading(known) or (float(position[0]), float(position[1]))
            self.measurements.add(self.entry_buffer.reading(time, place, name, float(value)))
            if ends_hold:
                self.route_manager.replan_due = True
                self._decide()

    def on_voltage(self, time: float, volts: float) -> None:
        """For a battery that reports nothing else."""
        if self.robot.battery_volts:
            empty, full = self.robot.battery_volts
            self.on_battery(time, min(max((volts - empty) / (full - empty), 0.0), 1.0))
        elif self.budget.battery.gauge is None:
            self._status.has_only_volts = True
            self.tick(time)

    def on_battery(self, time: float, share: float) -> None:
        if not 0 <= share <= 1:
            self.drop("bad battery level")
            self.tick(time)
            return
        self._advance_clock(time)
        self.pilot.on_gauge(share)
        self._status.has_only_volts = False
        state = self.state
        if self.decision.state != State.DOCKED:  # also while the report is being written
            self.pilot.docking.docked_at = self.now
        elif self.pilot.docking.resumes(self.now, state.dock, state.position):
            state.machine.fire(Event.START)
        self._decide()

    def on_unreachable(self, time: float, place: Point) -> None:
        self._advance_clock(time)
        if _plausible(*place):
            self.pilot.blockages.on_unreachable(place)
        self._decide()

    def on_costmap(self, costmap: OccupancyGrid) -> None:
        if not self.state.resting:
            self.pilot.blockages.on_costmap(costmap)
            self._decide()

    def set_condition(self, condition: Condition, reason: str) -> None:
        """For what only the node knows. An empty reason clears the condition."""
        if self._status.imposed.get(condition, "") != reason:
            self._status.imposed = {key: why for key, why in {**self._status.imposed, condition: reason}.items() if why}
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
        if state.phase is Phase.DOCKED and (refusal := self.pilot.docking.refusal()):
            return False, refusal
        if state.return_reason is ReturnReason.RECALLED and state.machine.permission is Permission.GIVEN:
            self.route_manager.change_course(Event.CANCEL_RECALL, None)
        lack = self._status.imposed.get(Condition.NO_SENSOR, "") if not state.under_way else ""
        self._status.needs_sensor &= not (lack and state.machine.permission is Permission.GIVEN)
        state.machine.fire(Event.START)
        self.pilot.blockages.try_again()
        self.pilot.docking.armed = True
        if lack and self._status.needs_sensor:
            return self._answer(lack)
        return self._answer("going on home" if state.heading_home else "surveying")

    def pause(self) -> tuple[bool, str]:
        self.state.machine.fire(Event.PAUSE)
        self.pilot.docking.armed = False
        return self._answer("paused")

    def return_home(self) -> tuple[bool, str]:
        self.pilot.blockages.try_again()
        self.route_manager.change_course(Event.RECALL, ReturnReason.RECALLED)
        self.pilot.sampling.leave()
        self.pilot.docking.armed = False
        return self._answer("staying docked" if self.state.phase is Phase.DOCKED else "returning home")

    def next_job(self) -> Job[Any] | None:
        """Hand out the next piece of slow work, if there is any. Give it back to `finish` once it has run."""
        if check := self.changes.next_job():
            return check
        state = self.state
        if state.resting or state.home is None or state.position is None or not self.pilot.poses.has_had_pose:
            return None
        course, start = self.pilot.poses.course, state.position
        if self.route_manager.route is None:
            start = self.route_manager.way_out(start, course)[0][-1]
        job = self.model_updater.next_job(self.now, state.home, start)
        if job is None and not self.pilot.sampling.sensor:
            return self.replanner.next_job(state.position, course, self.measurements, bool(self.decision.path))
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

    @property
    def usage(self) -> tuple[float | None, float | None]:
        """The seconds and the watt-hours of all sorties so far; None for what the mission does not count."""
        state, robot = self.state, self.robot
        seconds = state.past_time + state.spending.elapsed if robot.speed or robot.time_limit else None
        return seconds, state.past_energy + self.budget.energy_used if robot.energy else None

    def progress(self) -> Progress:
        """The checkpoint, with the totals over all sorties."""
        state, robot, sorties = self.state, self.robot, self.state.sorties
        published, reason = self._status.journalled()
        return Progress(
            robot.name,
            published.value,
            reason,
            sum(state.past_budgets) + robot.budget * (max(robot.sorties, len(sorties)) - len(state.past_budgets)),
            sum((distance for distance, _ in sorties), 0.0),
            state.total_spent,
            state.home,
            dict(self.entry_buffer.dropped),
            state.stored([(x, y) for x, y in self.route_manager.ahead.tolist()], self.budget.stored()),
            sorties,
            robot.sorties,
            *self.usage,
            has_budget=robot.has_budget,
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
        self.pilot.advance_clock(time, driving=bool(self.decision.path) and self.decision.state != State.WAITING)

    def _decide(self) -> None:
        state, pilot = self.state, self.pilot
        if state.position and not self._status.missing and not state.resting:
            pilot.steer(state.position)
        if pilot.sampling.has_timed_out(self.now):
            self.drop("sensor timed out")
            pilot.sampling.leave()
        if state.position and pilot.routes.route and self._status.published()[2]:
            pilot.drive(pilot.routes.route, state.position)
        self._publish()

    def _publish(self) -> None:
        display, routes = self._display, self.route_manager
        published, reason, drives = self._status.published()
        if not display.show(
            routes.route, drives, self.replanner.plans, self.state.position, self.model_updater.checker
        ):
            routes.cancel_route()
            self._publish()
            return
        sensor = self.pilot.sampling.sensor or self.robot.streaming_sensor
        self.decision = Decision(
            published,
            reason,
            self.budget.budget_left,
            display.path,
            display.plan,
            sensor.name if sensor else "",
            display.revision,
            self._status.missing,
            self._status.notes(),
        )


def _plausible(*coordinates: float) -> bool:
    return all(abs(coordinate) < FAR_OFF for coordinate in coordinates)
