"""Feeds `ipp/path` to Nav2's NavigateToPose, and reports the places that Nav2 cannot reach."""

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
from rclpy.node import Node
from std_srvs.srv import Trigger

from ipp_planner.arrays import Point
from ipp_planner.errors import MissingDependencyError
from ipp_planner.msg import Plan
from ipp_planner.nodes.common.conversions import frame_name, header, pose_message
from ipp_planner.nodes.common.node_utils import every, log_through, now, run
from ipp_planner.nodes.common.subscriptions import LATEST, Listener
from ipp_planner.nodes.drivers.path_segments import SAME_PLACE, Leg, legs_ahead, turn_between
from ipp_planner.nodes.drivers.path_subscriber import PathSubscriber, positive

log = logging.getLogger(__name__)

NEAR_MISS = 0.2  # m by which a corner may be cut, so that the planner still counts it as reached
LONGEST_LEAD = 1.0  # m: about where Nav2's controllers begin to slow down for a goal
AT_GOAL = 0.3  # m: a success further from its goal than this is doubted once
RETRY = 1.0  # s before a request to Nav2 is made again
TRIES = 3  # of a goal that ends for no clear reason, before the place is blamed
# Nav2's codes for a missing transform or plugin, a stale costmap, a broken behaviour tree, and a robot that stands
# off the costmap or in an obstacle.
NOT_THE_GOALS_FAULT = {101, 102, 107, 201, 202, 203, 205, 9001, 9002}


@dataclass(eq=False)
class Goal:
    """Times are on the wall clock."""

    place: Point
    heard_at: float
    handle: Any = None
    has_feedback: bool = False
    distance: float = math.inf
    cancelled_at: float = -math.inf
    ended: bool = False


class Nav2Driver(Node):
    def __init__(self) -> None:
        super().__init__("nav2_driver")
        self._open: list[Goal] = []  # all that Nav2 may still be driving to
        log_through(self)
        self._action = _navigate_to_pose()
        self._timeout = positive(self, "nav2_timeout", 5.0, "Seconds without word of a goal before it is sent again.")
        self._client: Any = ActionClient(self, self._action, "navigate_to_pose")
        self._unreachable = self.create_publisher(PointStamped, "ipp/unreachable", 10)
        self._pause: Any = self.create_client(Trigger, "ipp/pause")
        self._legs: list[Leg] = []
        self._goal: Goal | None = None  # the one that is wanted; what becomes of any other means nothing
        self._tries = 0
        self._sensor_sites: set[Point] = set()
        self._closing = False
        self._orders = PathSubscriber(self, self._on_path)
        Listener(self, Plan, "ipp/plan", self._on_plan, LATEST)
        every(self, 0.1, self._drive)

    def destroy_node(self) -> None:
        self._closing, deadline = True, time.monotonic() + 2 * RETRY
        while self._open and self.executor and time.monotonic() < deadline:
            self._drive()
            self.executor.spin_once(timeout_sec=0.05)
        super().destroy_node()

    def _on_path(self, path: list[Point]) -> None:
        self._legs = legs_ahead(path, self._legs[0] if self._legs else None)
        self._drive()

    def _on_plan(self, plan: Plan) -> None:
        self._sensor_sites = {(stop.position.x, stop.position.y) for stop in plan.waypoints if stop.sensor}

    def _drive(self) -> None:
        reason = "the driver is shutting down" if self._closing else self._orders.stop_reason()
        if not reason and not self._legs:
            reason = "the path ends here"
        if not reason and not self._client.server_is_ready():
            reason = f"Nav2 does not serve {self.resolve_topic_name('navigate_to_pose')}"
        self._orders.report(reason)
        if reason:
            self._withdraw()
        elif self._goal is None or math.dist(self._goal.place, self._legs[0].end) > SAME_PLACE:
            self._tries = 0
            self._send(self._legs[0])
        elif time.monotonic() - self._goal.heard_at > (RETRY if self._goal.ended else self._timeout):
            self._send(self._legs[0])

    def _withdraw(self) -> None:
        """Cancel until Nav2 has ended each goal: it ignores a cancel for as long as a newer goal is pending."""
        self._goal, moment = None, time.monotonic()
        for goal in self._open:
            if goal.handle and moment - goal.cancelled_at > RETRY and self._client.server_is_ready():
                goal.cancelled_at = moment
                goal.handle.cancel_goal_async().add_done_callback(partial(self._on_cancel_answer, goal))

    def _on_cancel_answer(self, goal: Goal, answer: Any) -> None:
        if answer.result().return_code == CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID:
            self._end(goal)  # Nav2 has restarted since.

    def _send(self, leg: Leg) -> None:
        goal = self._goal = Goal(leg.end, time.monotonic())
        self._open.append(goal)
        # Facing along the leg, the robot need not turn on arrival. A zero stamp asks for the latest transform.
        pose = PoseStamped(header=header(self._orders.frame, 0.0), pose=pose_message(*leg.end, leg.heading))
        answer = self._client.send_goal_async(self._action.Goal(pose=pose), partial(self._on_feedback, goal))
        answer.add_done_callback(partial(self._on_answer, goal))

    def _on_answer(self, goal: Goal, answer: Any) -> None:
        if answer.result().accepted:
            goal.handle = answer.result()
            goal.handle.get_result_async().add_done_callback(partial(self._on_result, goal))
        else:
            self._end(goal)
            self.get_logger().warning("Nav2 rejects goals; is it active yet?", throttle_duration_sec=10)

    def _on_feedback(self, goal: Goal, message: Any) -> None:
        goal.heard_at, goal.has_feedback = time.monotonic(), True
        robot = message.feedback.current_pose
        if self._is_wanted(goal) and frame_name(robot.header.frame_id) == self._orders.frame:
            goal.distance = math.dist((robot.pose.position.x, robot.pose.position.y), goal.place)
            if self._drives_on() and goal.distance < handover_distance(turn_between(*self._legs[:2])):
                self._next_leg()

    def _on_result(self, goal: Goal, answer: Any) -> None:
        self._end(goal)
        status, result = answer.result().status, answer.result().result
        if not self._is_wanted(goal):
            return  # Nav2 reports a goal that was pre-empted as aborted.
        if status == GoalStatus.STATUS_SUCCEEDED:
            self._on_arrival(goal)
        elif status == GoalStatus.STATUS_CANCELED:
            log.warning("Someone cancelled Nav2's goal, so the survey pauses. Call ipp/start to go on.")
            self._legs = []
            self._pause.call_async(Trigger.Request())
        elif status == GoalStatus.STATUS_ABORTED:
            self._on_abort(goal, getattr(result, "error_code", 0))

    def _on_arrival(self, goal: Goal) -> None:
        self._tries += 1
        if self._tries == 1 and goal.distance > AT_GOAL:
            # Until it next replans, Nav2 drives to the goal before, and takes arriving there for this one's success.
            self._send(self._legs[0])
        elif self._drives_on():
            self._next_leg()
        elif self._tries >= TRIES:
            self._give_up(goal, "it stops short; keep its xy_goal_tolerance below the mission's arrival_distance")

    def _on_abort(self, goal: Goal, code: int) -> None:
        # With no feedback, Nav2 never set off: it may be starting, or have ended this goal along with an older one.
        self._tries += 1
        if code not in NOT_THE_GOALS_FAULT and (goal.has_feedback or self._tries >= TRIES):
            self._give_up(goal, f"error code {code}")
        else:
            self.get_logger().warning(f"Nav2 could not set off (error code {code}).", throttle_duration_sec=10)

    def _give_up(self, goal: Goal, cause: str) -> None:
        log.warning("Nav2 cannot reach (%.2f, %.2f): %s.", *goal.place, cause)
        place = pose_message(*goal.place, 0.0).position
        self._unreachable.publish(PointStamped(header=header(self._orders.frame, now(self)), point=place))

    def _drives_on(self) -> bool:
        """At a sensor's site, and at the path's end, it is the planner that says when the robot has arrived."""
        return len(self._legs) > 1 and self._legs[0].end not in self._sensor_sites

    def _is_wanted(self, goal: Goal) -> bool:
        return goal is self._goal and bool(self._legs)

    def _next_leg(self) -> None:
        del self._legs[0]
        self._drive()

    def _end(self, goal: Goal) -> None:
        goal.heard_at, goal.ended = time.monotonic(), True
        self._open = [other for other in self._open if other is not goal]


def handover_distance(turn: float) -> float:
    """How far before a corner the next goal can be sent, for the robot still to pass close by the corner."""
    return NEAR_MISS / max(math.sin(min(turn, math.pi / 2)), NEAR_MISS / LONGEST_LEAD)


def _navigate_to_pose() -> Any:
    try:
        from nav2_msgs.action import NavigateToPose
    except ImportError as error:
        raise MissingDependencyError(
            "The Nav2 driver needs nav2_msgs. Install it: sudo apt install ros-$ROS_DISTRO-nav2-msgs"
        ) from error
    return NavigateToPose


if __name__ == "__main__":
    run(Nav2Driver)
