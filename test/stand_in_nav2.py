"""A NavigateToPose server and its robot, with the habits of Nav2's SimpleActionServer and bt_navigator."""

import math

from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import Odometry
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.task import Future

from ipp_planner.nodes.common.conversions import header, pose_message
from ipp_planner.nodes.common.node_utils import now

NO_VALID_PATH = 208


class StandInNav2:
    """A new goal waits a turn, then aborts the last. Only the newest goal can be cancelled, and that ends both.

    `endings` has (place, how) for each goal. The robot moves `stride` metres a turn, towards `steer(place)`.
    With `replans` off, it keeps to the path of a pre-empted goal, as Nav2's default tree does for up to a second.
    """

    def __init__(self, ros, position=(0.0, 0.0), stride=0.1):
        self.position, self.stride, self.tolerance = position, stride, 0.25
        self.active = self.localised = self.replans = True
        self.error_at, self.steer = lambda place: 0, lambda place: place
        self.track, self.goals, self.endings, self.rejections = [position], [], [], 0
        self.current = self._pending = self._path_end = None
        self._node, self._results = ros.node, {}
        self._odometry = ros.publisher(Odometry, "odom")
        self._server = ActionServer(
            ros.node,
            NavigateToPose,
            "navigate_to_pose",
            self._execute,
            goal_callback=self._consider,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        ros.node.create_timer(0.02, self._turn)

    def forget(self):
        """As after a crash and a restart: the goal gets neither feedback nor a result."""
        self.current = self._pending = None

    def _consider(self, _):
        self.rejections += not self.active
        return GoalResponse.ACCEPT if self.active else GoalResponse.REJECT

    async def _execute(self, handle):
        result = self._results[id(handle)] = Future(executor=self._node.executor)
        self.goals.append(place_of(handle))
        self._end(self._pending, "pre-empted")
        self._pending = handle
        return await result

    def _turn(self):
        if (newest := self._pending or self.current) and newest.is_cancel_requested:
            self._end(self.current, "cancelled")
            self._end(self._pending, "cancelled")
        elif self._pending:
            if self.replans or not self.current:
                self._path_end = place_of(self._pending)
            self._end(self.current, "pre-empted")
            self.current, self._pending = self._pending, None
        elif self.current:
            self._navigate(self.current, self._path_end)
        odometry = Odometry(header=header("map", now(self._node)), child_frame_id="base_link")
        odometry.pose.pose = pose_message(*self.position, 0.0)
        self._odometry.publish(odometry)

    def _navigate(self, handle, place):
        if not self.localised:
            return self._end(handle, "no pose")
        pose = PoseStamped(header=header("map", now(self._node)), pose=pose_message(*self.position, 0.0))
        handle.publish_feedback(NavigateToPose.Feedback(current_pose=pose))
        if code := self.error_at(place):
            return self._end(handle, "failed", code)
        if math.dist(self.position, place) < self.tolerance - self.stride:
            return self._end(handle, "stopped")
        (x, y), (to_x, to_y) = self.position, self.steer(place)
        share = self.stride / max(math.dist((x, y), (to_x, to_y)), self.stride)
        self.position = x + share * (to_x - x), y + share * (to_y - y)
        return self.track.append(self.position)

    def _end(self, handle, how, code=0):
        if handle is not None:
            (handle.canceled if handle.is_cancel_requested else handle.succeed if how == "stopped" else handle.abort)()
            self.endings.append((place_of(handle), how))
            self._results.pop(id(handle)).set_result(NavigateToPose.Result(error_code=code))
            self.current, self._pending = (None if each is handle else each for each in (self.current, self._pending))


def place_of(handle):
    return handle.request.pose.pose.position.x, handle.request.pose.pose.position.y
