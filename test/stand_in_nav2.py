"""A NavigateToPose server and its robot, with the habits of Nav2's SimpleActionServer and bt_navigator."""

import math

import numpy as np
import shapely
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.task import Future

from ipp_planner.nodes.common.conversions import grid_message, header, pose_message
from ipp_planner.nodes.common.node_utils import now
from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.world.occupancy_grid import OccupancyGrid as Grid

GOAL_OUTSIDE_MAP, NO_VALID_PATH = 204, 208
RADIUS, LASER_RANGE, PLANNER_TOLERANCE, CELL = 0.15, 2.5, 0.5, 0.1


class StandInNav2:
    """A new goal waits a turn, then aborts the last. Only the newest goal can be cancelled, and that ends both.

    `endings` has (place, how) for each goal. The robot moves `stride` metres a turn, towards `steer(place)`.
    With `replans` off, it keeps to the path of a pre-empted goal, as Nav2's default tree does for up to a second.
    While `times_out`, each goal is aborted with code 0 and the controller drives on, until `follow_path` is cancelled.
    Before `obstacles`, a shape that is on no map, it mills about for ever; a goal inside them succeeds from nearby.
    Goals outside the rolling `window`, in metres, fail.
    """

    def __init__(self, ros, position=(0.0, 0.0), stride=0.1):
        self.position, self.stride, self.tolerance = position, stride, 0.25
        self.active = self.localised = self.replans = True
        self.error_at, self.steer = lambda place: 0, lambda place: place
        self.track, self.goals, self.endings, self.rejections = [position], [], [], 0
        self.current = self._pending = self._path_end = None
        self._node, self._results = ros.node, {}
        self.times_out, self.orphan, self.obstacles, self.window = False, None, shapely.Polygon(), math.inf
        self._ros, self._backing, self.bumps = ros, 0, 0
        self._brake = ros.node.create_service(CancelGoal, "follow_path/_action/cancel_goal", self._cancel_controller)
        self._odometry = ros.publisher(Odometry, "odom")
        self.start_up()
        ros.node.create_timer(0.02, self._turn)

    def start_up(self):
        self._server = ActionServer(
            self._node,
            NavigateToPose,
            "navigate_to_pose",
            self._execute,
            goal_callback=self._consider,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def shut_down(self):
        self._server.destroy()

    def forget(self):
        """As after a crash and a restart: the goal gets neither feedback nor a result."""
        self.current = self._pending = None

    def publish_costmaps(self, width=20.0):
        """A window round the robot, with only what the laser has in range, as after a recovery has wiped it."""
        publisher = self._ros.publisher(OccupancyGrid, "global_costmap/costmap", LATCHED)

        def publish():
            corner = np.round((np.array(self.position) - width / 2) / CELL) * CELL
            grid = Grid(np.zeros((round(width / CELL),) * 2, np.int8), CELL, (*corner, 0.0))
            outline = shapely.get_coordinates(shapely.segmentize(self.obstacles, CELL / 2))
            seen = outline[np.linalg.norm(outline - self.position, axis=1) < min(LASER_RANGE, width / 2 - CELL)]
            grid.cells[tuple(np.floor(grid.to_cells(seen)).astype(int).T[::-1])] = 100
            publisher.publish(grid_message(header("map", now(self._node)), grid))

        publish()
        self._node.create_timer(0.1, publish)

    def _cancel_controller(self, _, answer):
        self.orphan = None
        return answer

    def _consider(self, _):
        self.rejections += not self.active
        return GoalResponse.ACCEPT if self.active else GoalResponse.REJECT

    async def _execute(self, handle):
        result = self._results[id(handle)] = Future(executor=self._node.executor)
        self.goals.append(place_of(handle))
        self._backing *= self.goals[-2:-1] == self.goals[-1:]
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
        elif self.orphan:
            self._move(self.orphan)
        odometry = Odometry(header=header("map", now(self._node)), child_frame_id="base_link")
        odometry.pose.pose = pose_message(*self.position, 0.0)
        self._odometry.publish(odometry)

    def _navigate(self, handle, place):
        if not self.localised:
            return self._end(handle, "no pose")
        pose = PoseStamped(header=header("map", now(self._node)), pose=pose_message(*self.position, 0.0))
        handle.publish_feedback(NavigateToPose.Feedback(current_pose=pose))
        self.orphan = place if self.times_out else None
        if self.times_out:
            return self._end(handle, "timed out")
        is_outside = np.abs(np.subtract(place, self.position)).max() > self.window / 2
        if code := self.error_at(place) or GOAL_OUTSIDE_MAP * int(is_outside):
            return self._end(handle, "failed", code)
        tolerance = self.tolerance + PLANNER_TOLERANCE * self._is_blocked(place)
        if math.dist(self.position, place) < tolerance - self.stride:
            return self._end(handle, "stopped")
        return self._move(self.steer(place))

    def _is_blocked(self, place):
        return self.obstacles.distance(shapely.Point(place)) < RADIUS

    def _move(self, place):
        (x, y), (to_x, to_y) = self.position, place
        share = self.stride / max(math.dist((x, y), (to_x, to_y)), self.stride)
        if self._is_blocked((x + share * (to_x - x), y + share * (to_y - y))):
            self._backing, self.bumps = round(0.6 / self.stride), self.bumps + 1
        if self._backing:  # backing away, to try again
            self._backing, share = self._backing - 1, -share
        self.position = x + share * (to_x - x), y + share * (to_y - y)
        self.track.append(self.position)

    def _end(self, handle, how, code=0):
        if handle is not None:
            (handle.canceled if handle.is_cancel_requested else handle.succeed if how == "stopped" else handle.abort)()
            self.endings.append((place_of(handle), how))
            self._results.pop(id(handle)).set_result(NavigateToPose.Result(error_code=code))
            self.current, self._pending = (None if each is handle else each for each in (self.current, self._pending))


def place_of(handle):
    return handle.request.pose.pose.position.x, handle.request.pose.pose.position.y
