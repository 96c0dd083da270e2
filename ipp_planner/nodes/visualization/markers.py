"""The field, routes, tracks and sensor sites, as messages that RViz's standard displays draw."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from geometry_msgs.msg import Point as PointMessage
from geometry_msgs.msg import Vector3
from nav_msgs.msg import OccupancyGrid as GridMessage
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ipp_planner.arrays import Floats, Mask, Point
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.kriging import predict
from ipp_planner.mission.recording.entries import Entry, SurveyRegion, TrackPoint, Waypoint
from ipp_planner.nodes.common.conversions import grid_message
from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.world.localization.alignment import Alignment
from ipp_planner.world.occupancy_grid import OccupancyGrid

FIELD_CELLS = 10_000
TRACK_POINTS = 1_000
BLUE, RED = 1, 98  # the ramp of RViz's costmap colours, in which 0 is transparent
COLOURS = [(1.0, 1.0, 1.0), (0.94, 0.89, 0.26), (0.0, 0.9, 0.6), (0.9, 0.62, 0.0), (0.34, 0.71, 0.91)]


class Track:
    """Where a robot has been, thinned as it grows so that drawing it costs the same all day."""

    def __init__(self) -> None:
        self.points: list[Point] = []
        self._spacing = 0.1

    def add(self, point: Point) -> None:
        if len(self.points) > 1 and math.dist(self.points[-2], self.points[-1]) < self._spacing:
            self.points.pop()
        self.points.append(point)
        if len(self.points) > TRACK_POINTS:
            self.points, self._spacing = self.points[::2], 2 * self._spacing


class Displays:
    """Does no work while nobody subscribes. `show_field` is slow, and may be called from another thread."""

    def __init__(self, node: Node, prefix: str = "ipp") -> None:
        self._clock = node.get_clock()
        self._mean = node.create_publisher(GridMessage, f"{prefix}/field_mean", LATCHED)
        self._std = node.create_publisher(GridMessage, f"{prefix}/field_std", LATCHED)
        self._markers = node.create_publisher(MarkerArray, f"{prefix}/markers", LATCHED)
        self._tracks: dict[str, Track] = defaultdict(Track)
        self._survey_region: SurveyRegion | None = None
        self._legend: list[Marker] = []
        self._scale = 0.05
        self.alignment = Alignment()  # of the frame that is drawn in

    def record(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            if isinstance(entry, TrackPoint):
                self._tracks[entry.robot].add((entry.x, entry.y))
            elif isinstance(entry, SurveyRegion) and entry.region.any():
                self._survey_region = entry
                self._scale = math.sqrt(np.count_nonzero(entry.region)) * entry.grid.resolution / 250

    def show_routes(self, frame_id: str, plans: Mapping[str, Sequence[Waypoint]]) -> None:
        if not self._markers.get_subscription_count():
            return
        markers = [Marker(action=Marker.DELETEALL), *self._legend]
        for index, robot in enumerate(sorted({*plans, *self._tracks})):
            markers += self._robot_markers(index, plans.get(robot, ()), self._tracks[robot].points)
        for marker in markers:
            marker.header.frame_id = frame_id  # With no stamp, RViz takes the latest transform.
        self._markers.publish(MarkerArray(markers=markers))

    def show_field(self, frame_id: str, model: FieldModel, binned: Binned) -> None:
        if self._survey_region is None or not (
            self._mean.get_subscription_count() or self._std.get_subscription_count()
        ):
            return
        grid, inside = _coarse_region(self._survey_region)
        mean, std = predict(model, binned, grid.to_world(np.argwhere(inside)[:, ::-1] + 0.5))
        header = Header(frame_id=frame_id, stamp=self._clock.now().to_msg())
        origin = *self.alignment.point_to_robot(grid.origin[:2]), grid.origin[2] - self.alignment.yaw
        drawn = OccupancyGrid(grid.cells, grid.resolution, origin)
        self._mean.publish(_shaded(header, drawn, inside, mean, mean.min()))
        self._std.publish(_shaded(header, drawn, inside, std, 0.0))
        x, y = grid.to_world((inside.shape[1] / 2, inside.shape[0] + 4)).tolist()
        # RViz draws spaces far too wide, so the text has none.
        text = f"blue..red\nmean:{mean.min():.4g}..{mean.max():.4g}\nstd:0..{std.max():.3g}"
        self._legend = [self._label("legend", 0, text, (x, y + 12 * self._scale))]

    def _robot_markers(self, index: int, plan: Sequence[Waypoint], track: Sequence[Point]) -> list[Marker]:
        colour, sites = COLOURS[index % len(COLOURS)], [stop for stop in plan if stop.sensor]
        shapes = [
            ("route", Marker.LINE_STRIP, [(stop.x, stop.y) for stop in plan], 0.6, 0.6),
            ("track", Marker.LINE_STRIP, track, 1.5, 1.0),
            ("robot", Marker.SPHERE_LIST, track[-1:], 6.0, 1.0),
            ("sensor_sites", Marker.CUBE_LIST, [(site.x, site.y) for site in sites], 5.0, 1.0),
        ]
        markers = []
        for name, kind, points, size, alpha in shapes:
            if len(points) > (kind == Marker.LINE_STRIP):
                marker = self._marker(name, index, kind, points[0], size, (*colour, alpha))
                # Points are drawn in single precision, too coarse for UTM unless they are relative.
                drawn = self.alignment.to_robot(points)
                marker.points = [PointMessage(x=x, y=y) for x, y in (drawn - drawn[0]).tolist()]
                markers.append(marker)
        for number, site in enumerate(sites):
            place = site.x, site.y + 8 * self._scale
            markers.append(self._label(f"sensor_names/{index}", number, site.sensor, place))
        return markers

    def _label(self, name: str, number: int, text: str, place: Point) -> Marker:
        marker = self._marker(name, number, Marker.TEXT_VIEW_FACING, place, 8.0, (1.0, 1.0, 1.0, 1.0))
        marker.text = text
        return marker

    def _marker(self, name: str, number: int, kind: int, at: Point, size: float, rgba: Sequence[float]) -> Marker:
        side = size * self._scale
        marker = Marker(ns=name, id=number, type=kind, scale=Vector3(x=side, y=side, z=side))
        x, y = self.alignment.point_to_robot(at)
        marker.pose.position = PointMessage(x=float(x), y=float(y), z=self._scale)
        marker.color = ColorRGBA(r=rgba[0], g=rgba[1], b=rgba[2], a=rgba[3])
        return marker


def _coarse_region(survey_region: SurveyRegion) -> tuple[OccupancyGrid, Mask]:
    """A blank grid over the region, coarse enough for about FIELD_CELLS of its cells to lie in it; and which do."""
    rows, columns = np.flatnonzero(survey_region.region.any(axis=1)), np.flatnonzero(survey_region.region.any(axis=0))
    step = math.ceil(math.sqrt(np.count_nonzero(survey_region.region) / FIELD_CELLS))
    inside = survey_region.region[rows[0] : rows[-1] + 1 : step, columns[0] : columns[-1] + 1 : step]
    x, y = survey_region.grid.to_world(np.add((columns[0], rows[0]), (1 - step) / 2)).tolist()
    origin = x, y, survey_region.grid.origin[2]
    return OccupancyGrid(np.zeros(inside.shape, np.int8), step * survey_region.grid.resolution, origin), inside


def _shaded(header: Header, grid: OccupancyGrid, inside: Mask, values: Floats, low: float) -> GridMessage:
    span = values.max() - low
    grid.cells[inside] = np.rint(BLUE + (RED - BLUE) * ((values - low) / span if span > 0 else 0.5))
    return grid_message(header, grid)
