"""What is published for RViz and for Nav2's costmaps, made off the executor's thread."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from nav_msgs.msg import OccupancyGrid as GridMessage
from rclpy.node import Node

from ipp_planner.mission.changes.change import KEEP_OUT
from ipp_planner.mission.changes.desk import ChangeDesk
from ipp_planner.mission.environment.geofence import allowed_mask
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.mission.team.coordinator import Coordinator
from ipp_planner.nodes.common.conversions import grid_message, header
from ipp_planner.nodes.common.node_utils import Cadence, now
from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.nodes.visualization.markers import Displays
from ipp_planner.world.localization.alignment import Alignment
from ipp_planner.world.occupancy_grid import OCCUPIED, OccupancyGrid


class Pictures(Displays):
    """Refreshes the displays at a pace that the eye can follow."""

    def __init__(self, node: Node, prefix: str, owner: Survey | Coordinator) -> None:
        super().__init__(node, prefix)
        self._owner = owner
        self._painter = ThreadPoolExecutor(1)
        self._painting: Future[None] | None = None
        self._route_cadence, self._field_cadence = Cadence(0.5), Cadence(2.0)

    def refresh(self, frame: str, plans: Callable[[], Mapping[str, Sequence[Waypoint]]]) -> None:
        if self._route_cadence.fire():
            self.show_routes(frame, plans())
        if (
            self._owner.survey_region
            and not (self._painting and self._painting.running())
            and self._field_cadence.fire()
        ):
            self._painting = self._painter.submit(self.show_field, frame, *self._owner.field())

    def close(self) -> None:
        self._painter.shutdown()


class KeepOutMask:
    """All that the mission forbids, as wide as the latest map.

    A blank one is published too: Nav2 keeps the last mask that it got, even from an earlier survey, and warns of none.
    """

    def __init__(self, node: Node, changes: ChangeDesk) -> None:
        self._node, self._changes = node, changes
        self._publisher = node.create_publisher(GridMessage, "ipp/keepout_mask", LATCHED)
        self._painter = ThreadPoolExecutor(1)
        self._extent: object = None

    def refresh(self, frame: str, grid: OccupancyGrid | None, alignment: Alignment) -> None:
        """`grid` is the robot's map, in its own frame."""
        edits = sum(change.kind == KEEP_OUT for change in self._changes.held.values())
        extent = frame, alignment, grid and (grid.cells.shape, grid.resolution, grid.origin), edits
        if extent != self._extent:
            self._extent = extent
            self._painter.submit(self._publish, extent, frame, grid, alignment)

    def close(self) -> None:
        self._painter.shutdown(cancel_futures=True)

    def _publish(self, extent: object, frame: str, grid: OccupancyGrid | None, alignment: Alignment) -> None:
        if extent is not self._extent:
            return
        if mask := allowed_mask(self._changes.mission, grid and alignment.grid_to_mission(grid)):
            mask = mask if alignment == Alignment() else alignment.grid_to_robot(mask, OCCUPIED)
            self._publisher.publish(grid_message(header(frame, now(self._node)), mask))
