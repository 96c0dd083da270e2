"""Feeds `ipp/path` to Nav2, and tells Nav2's own faults from places that it cannot reach."""

import logging
import math
import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PointStamped, PoseStamped
from rclpy.action import ActionClient
from std_srvs.srv import Trigger

from ipp_planner.arrays import Point
from ipp_planner.errors import MissingDependencyError
from ipp_planner.mission.execution.decision import State
from ipp_planner.msg import Plan
from ipp_planner.nodes.common.conversions import header, pose_message
from ipp_planner.nodes.common.node_utils import now, run
from ipp_planner.nodes.common.subscriptions import LATEST, Listener
from ipp_planner.nodes.drivers import nav2_errors
from ipp_planner.nodes.drivers.driver import Driver, positive
from ipp_planner.nodes.drivers.nav2_brake import Brake
from ipp_planner.nodes.drivers.nav2_car import CarGoals
from ipp_planner.nodes.drivers.nav2_costmaps import Costmaps
from ipp_planner.nodes.drivers.path_segments import (
    LONGEST_LEAD,
    SAME_PLACE,
    Leg,
    handover_distance,
    legs_ahead,
    split,
    turn_between,
)
from ipp_planner.nodes.drivers.progress_watch import ProgressWatch
from ipp_planner.world.localization.tf_buffer import frame_name

log = logging.getLogger(__name__)

AT_GOAL = 0.3  # m: a success further from its goal than this is doubted
SHORTEST_SPLIT = 3.0  # m: a goal this near that is outside the costmap stays so
QUICK_RETRY, RETRY, SLOW_RETRY = 0.1, 1.0, 30.0  # s
FAULT_AFTER = 3.0  # s of failures with no progress between them
TRIES = 3  # unreachable places in a row that make a fault, or arrivals at one spot that show that Nav2 gets no nearer


@dataclass(eq=False)
class Goal:
    """Times are on the wall clock. A goal that `is_path` is a car's, and leads on past `place`."""

    place: Point
    heard_at: float
    is_path: bool
    handle: Any = None
    distance: float = math.inf
    recoveries: int = 0
    cancelled_at: float = -math.inf
    retry_at: float = math.inf


class Nav2Driver(Driver):
    def __init__(self) -> None:
        super().__init__("nav2_driver")
        self._action, follow_path, filter_info = _nav2_types()
        self._timeout = positive(self, "nav2_timeout", 5.0, "Seconds without word of a goal before it is sent again.")
        self._patience = positive(self, "progress_timeout", 30.0, "Seconds without progress until a goal is given up.")
        self._detour_limit = positive(self, "detour_limit", 4.0, "Metres without progress until a goal is given up.")
        self._navigator: Any = ActionClient(self, self._action, "navigate_to_pose")
        self._car = CarGoals(self, follow_path)
        self._unreachable = self.create_publisher(PointStamped, "ipp/unreachable", 10)
        self._pause: Any = self.create_client(Trigger, "ipp/pause")
        self._brake, self._costmaps, self._progress = Brake(self), Costmaps(self, filter_info), ProgressWatch()
        self._followed: list[Point] = []
        self._legs: list[Leg] = []
        self._longest_leg = math.inf  # as learned from Nav2's refusals
        self._sensor_sites: set[Point] = set()
        self._open: list[Goal] = []  # all that Nav2 may still be driving to
        self._goal: Goal | None = None  # the one that is wanted; what becomes of any other means nothing
        self._arrivals: list[float] = []  # how far from the wanted place each success left the robot
        self._failing_since, self._places_blamed = math.inf, 0  # since the robot last made progress
        self._nav2_fault, self._idle_until, self._was_paused = "", -math.inf, False
        Listener(self, Plan, "ipp/plan", self._on_plan, LATEST)

    def follow(self, path: list[Point]) -> None:
        if path != self._followed:
            longest = min(self._costmaps.longest_leg(path, self.frame), self._longest_leg)
            ends = [part.end for leg in legs_ahead(path, None) for part in split(leg, longest)]
            self._followed, self._legs = path, legs_ahead([path[0], *ends], self._legs[0] if self._legs else None)
            if self._goal and self._goal.is_path and self._goal.retry_at == math.inf:
                self._goal.retry_at = 0.0  # The way beyond its place may have changed.

    def stop(self, reason: str) -> None:
        if not self.path:
            self._followed, self._legs = [], []
        is_paused = self.planner_state == State.PAUSED
        if is_paused and not self._was_paused:
            self._brake.cancel_navigation()
            self._idle_until = -math.inf
        self._was_paused = is_paused

    def step(self) -> None:
        self._car.catch_up(self.frame)
        is_path, moment, goal = self._car.is_served, time.monotonic(), self._goal
        lack = self._car.lack() if is_path else self._navigator_lack()
        # bt_navigator would take the controller back.
        is_contested = any(each.is_path != is_path and moment - each.heard_at < self._timeout for each in self._open)
        self._was_paused &= self.planner_state == State.PAUSED
        if self.stop_reason or not self._legs or lack or is_contested or moment < self._idle_until:
            self._withdraw()
        elif goal is None or math.dist(goal.place, self._legs[0].end) > SAME_PLACE:
            self._arrivals = []
            self._send()
        elif moment > goal.retry_at:
            self._send()
        elif math.isinf(goal.retry_at) and moment - goal.heard_at > self._timeout:
            self._on_failure(goal, "Nav2 does not answer")
        self._brake.step()
        self.fault = lack or self._nav2_fault
        is_stalled = self._goal and self._progress.stalled_for > self._patience / 3
        stall = "Nav2 is getting no nearer to its goal" if is_stalled else ""
        self.warning = stall or self._car.warning or self._costmaps.warning()

    def finish(self) -> None:
        deadline = time.monotonic() + 2 * RETRY
        while (self._open or self._brake.is_on) and self.executor and time.monotonic() < deadline:
            self.executor.spin_once(timeout_sec=0.05)

    def _navigator_lack(self) -> str:
        is_served = self._navigator.server_is_ready()
        return "" if is_served else f"Nav2 does not serve {self.resolve_topic_name('navigate_to_pose')}"

    def _on_plan(self, plan: Plan) -> None:
        self._sensor_sites = {(stop.position.x, stop.position.y) for stop in plan.waypoints if stop.sensor}

    def _withdraw(self) -> None:
        """Cancel until Nav2 has ended each goal: it ignores a cancel for as long as a newer goal is pending."""
        moment = time.monotonic()
        if self._goal or any(moment - goal.heard_at < self._timeout for goal in self._open):
            self._brake.apply()
        self._goal, self._failing_since = None, math.inf
        self._progress.interrupt()
        for goal in self._open:
            if goal.handle and moment - goal.cancelled_at > RETRY and self._client(goal).server_is_ready():
                goal.cancelled_at = moment
                goal.handle.cancel_goal_async().add_done_callback(partial(self._on_cancel_answer, goal))

    def _client(self, goal: Goal) -> Any:
        return self._car.client if goal.is_path else self._navigator

    def _on_cancel_answer(self, goal: Goal, answer: Any) -> None:
        if answer.result().return_code == CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID:
            self._end(goal)  # Nav2 has restarted since.

    def _send(self) -> None:
        leg = self._legs[0]
        goal = self._goal = Goal(leg.end, time.monotonic(), self._car.is_served)
        self._open.append(goal)
        self._brake.release()
        if goal.is_path:
            request = self._car.goal(self._legs, self._sensor_sites, self.frame)
        else:
            # Facing along the leg, the robot need not turn on arrival. A zero stamp asks for the latest transform.
            pose = PoseStamped(header=header(self.frame, 0.0), pose=pose_message(*leg.end, leg.heading))
            request = self._action.Goal(pose=pose)
        answer = self._client(goal).send_goal_async(request, partial(self._on_feedback, goal))
        answer.add_done_callback(partial(self._on_answer, goal))

    def _on_answer(self, goal: Goal, answer: Any) -> None:
        if answer.result().accepted:
            goal.handle, goal.heard_at = answer.result(), time.monotonic()
            goal.handle.get_result_async().add_done_callback(partial(self._on_result, goal))
        else:
            self._end(goal)
            if self._is_wanted(goal):
                self._on_failure(goal, "Nav2 rejects goals, as it does while it is inactive")

    def _on_feedback(self, goal: Goal, message: Any) -> None:
        goal.heard_at = time.monotonic()
        if goal.is_path:
            position = self._car.position
        else:
            goal.recoveries = message.feedback.number_of_recoveries
            robot = message.feedback.current_pose
            is_in_frame = frame_name(robot.header.frame_id) == self.frame
            position = (robot.pose.position.x, robot.pose.position.y) if is_in_frame else None
        if position and self._is_wanted(goal) and goal.retry_at == math.inf:
            self._on_position(goal, position)

    def _on_position(self, goal: Goal, position: Point) -> None:
        progress, gains = self._progress, self._progress.gains
        goal.distance = math.dist(position, goal.place)
        progress.update(now(self), position, goal.place)
        has_passed = False
        while goal.is_path and self._drives_on() and self._legs[0].along(position) >= self._legs[0].length:
            has_passed = True
            del self._legs[0]
        if has_passed or progress.gains > gains:
            self._failing_since, self._places_blamed, self._nav2_fault = math.inf, 0, ""
        hands_over = self._drives_on() and not goal.is_path
        if has_passed:
            progress.reset()  # A chord may be too short to show progress within it.
            self.step()
        elif hands_over and goal.distance < handover_distance(turn_between(*self._legs[:2])):
            self._next_leg()
        elif progress.detour > self._detour_limit:
            self._give_up(goal, f"the robot drove {self._detour_limit:g} m without getting nearer")
        elif progress.stalled_for > self._patience:
            self._give_up(goal, f"the robot got no nearer in {self._patience:g} s")

    def _on_result(self, goal: Goal, answer: Any) -> None:
        self._end(goal)
        status, result = answer.result().status, answer.result().result
        if not self._is_wanted(goal) or goal.retry_at < math.inf:
            return  # Nav2 reports a goal that was pre-empted as aborted.
        if status == GoalStatus.STATUS_SUCCEEDED:
            self._on_arrival(goal)
        elif status == GoalStatus.STATUS_CANCELED and goal.is_path and self._brake.may_still_act:
            self._on_failure(goal, "Nav2's goals are cancelled")
        elif status == GoalStatus.STATUS_CANCELED:
            log.warning("Someone cancelled Nav2's goal, so the survey pauses. Call ipp/start to go on.")
            self._followed, self._legs = [], []
            self._pause.call_async(Trigger.Request())
        else:
            self._on_abort(goal, result.error_code, result.error_msg)

    def _on_arrival(self, goal: Goal) -> None:
        """Until it next replans, Nav2 drives to the goal before, and takes arriving there for this one's success."""
        self._arrivals = [each for each in self._arrivals if not abs(each - goal.distance) > AT_GOAL] + [goal.distance]
        goal.retry_at = time.monotonic() + RETRY
        if len(self._arrivals) == 1 and goal.distance > AT_GOAL:
            self._send()
        elif self._drives_on() and not 2 * LONGEST_LEAD < goal.distance < math.inf:
            self._next_leg()
        elif len(self._arrivals) >= TRIES:
            self._give_up(
                goal, "it stops short, at an obstacle or as its xy_goal_tolerance is over the arrival_distance"
            )

    def _on_abort(self, goal: Goal, code: int, message: str) -> None:
        rest = Leg(self._progress.position or self._legs[0].start, goal.place)
        if code == nav2_errors.GOAL_OUTSIDE_COSTMAP and rest.length > SHORTEST_SPLIT:
            self._longest_leg = min(self._longest_leg, 0.51 * rest.length)
            self._legs = [part for leg in (rest, *self._legs[1:]) for part in split(leg, self._longest_leg)]
        elif nav2_errors.blames_goal(code, goal.recoveries):
            self._give_up(goal, nav2_errors.describe(code, message if code else "its recoveries did not help"))
        else:
            self._on_failure(goal, f"Nav2 aborts its goals ({nav2_errors.describe(code, message)})")

    def _on_failure(self, goal: Goal, cause: str) -> None:
        """A failure that says nothing about the place. A busy Nav2 has many, and drives on between them."""
        moment = time.monotonic()
        self._failing_since = min(self._failing_since, moment)
        is_lasting = moment - self._failing_since > FAULT_AFTER
        goal.retry_at = moment + (RETRY / 2 if is_lasting else QUICK_RETRY)
        if is_lasting:
            self._nav2_fault = cause
            self._progress.reset()
            self._progress.interrupt()
            self._brake.apply()

    def _give_up(self, goal: Goal, cause: str) -> None:
        """Where one place after another fails and the robot gets nowhere, it is the robot that is stuck."""
        self._places_blamed += 1
        self._arrivals = []
        self._progress.reset()
        self._progress.interrupt()
        goal.retry_at = time.monotonic() + RETRY
        if self._places_blamed >= TRIES:
            self._nav2_fault = f"Nav2 reaches no goal from here ({cause})"
            self._idle_until = time.monotonic() + SLOW_RETRY
        log.warning("Nav2 cannot reach (%.2f, %.2f): %s.", *goal.place, cause)
        place = pose_message(*goal.place, 0.0).position
        self._unreachable.publish(PointStamped(header=header(self.frame, now(self)), point=place))

    def _drives_on(self) -> bool:
        """At a sensor's site, and at the path's end, it is the planner that says when the robot has arrived."""
        return len(self._legs) > 1 and self._legs[0].end not in self._sensor_sites

    def _is_wanted(self, goal: Goal) -> bool:
        return goal is self._goal and bool(self._legs) and math.dist(goal.place, self._legs[0].end) <= SAME_PLACE

    def _next_leg(self) -> None:
        del self._legs[0]
        self._progress.stalled_for = 0.0
        self.step()

    def _end(self, goal: Goal) -> None:
        self._open = [other for other in self._open if other is not goal]


def _nav2_types() -> tuple[Any, Any, Any]:
    try:
        from nav2_msgs import action
        from nav2_msgs.msg import CostmapFilterInfo
    except ImportError as error:
        raise MissingDependencyError(
            "The Nav2 driver needs nav2_msgs. Install it: sudo apt install ros-$ROS_DISTRO-nav2-msgs"
        ) from error
    return action.NavigateToPose, getattr(action, "FollowPath", None), CostmapFilterInfo


if __name__ == "__main__":
    run(Nav2Driver)
