"""What planning needs of a map and a field model: a roadmap, prediction points, and the reading along each edge."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ipp_planner.arrays import Floats, Mask, Point
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.prediction_points import PredictionPoints
from ipp_planner.errors import TooLargeError
from ipp_planner.mission.config import Mission, Robot, Sensor
from ipp_planner.mission.environment.reachable_region import ReachableRegion, StuckError
from ipp_planner.planning.problem.measurement_model import NO_SITE, MeasurementModel
from ipp_planner.world.graph import Graph
from ipp_planner.world.motion.cost import DISTANCE, Cost
from ipp_planner.world.motion.model import MotionModel
from ipp_planner.world.motion.tariff import Tariff
from ipp_planner.world.occupancy_grid import OccupancyGrid
from ipp_planner.world.polyline import length_of
from ipp_planner.world.roadmap import Roadmap, build_roadmap
from ipp_planner.world.row_roadmap import held_to_rows

log = logging.getLogger(__name__)

NODES_PER_LENGTH_SCALE, FEWEST_NODES, MOST_NODES, NODE_LIMIT = 4.0, 900, 3000, 200_000
TARGET_SPACING, FEWEST_TARGETS, MOST_TARGETS = 0.6, 150, 600  # the spacing is in length scales
EXPLORING_LEG = 1.5  # metres: an exploring robot is bound to no more, as the next map may show a better way
ALIKE = 0.2  # the log ratio of two length scales that call for much the same route


@dataclass(frozen=True, eq=False)
class PlanningModel:
    """Planning works in units of the field's standard deviation, so the user's units do not matter."""

    reachable_region: ReachableRegion
    model: FieldModel
    full_roadmap: Roadmap
    targets: PredictionPoints
    targets_kernel: Kernel  # that they were made for: a refit that hardly changes it keeps them
    avoided: tuple[Point, ...] = ()
    has_blocked_nodes: bool = False

    @property
    def mission(self) -> Mission:
        return self.reachable_region.mission

    @property
    def robot(self) -> Robot:
        return self.reachable_region.robot

    @property
    def home(self) -> Point:
        return self.reachable_region.home

    @property
    def goal(self) -> Point | None:
        """None where the route may end anywhere."""
        return self.reachable_region.goal

    @cached_property
    def motion(self) -> MotionModel:
        return self.mission.motion(self.robot)

    @cached_property
    def _edge_costs(self) -> Floats:
        graph, positions = self.full_roadmap.graph, self.full_roadmap.positions
        return self.motion.legs(positions[graph.tails], positions[graph.heads])

    @cached_property
    def is_uniform(self) -> bool:
        """Whether a metre costs the same everywhere, and in every direction."""
        if self.robot.speed is None:
            return True
        return np.allclose(self._edge_costs, np.outer(self._edge_costs[:, DISTANCE], self.motion.level_metre))

    @cached_property
    def tariff(self) -> Tariff:
        """Turns a cost into the typical metres that the roadmap's edges and all budgets here are in."""
        if self.is_uniform:
            return Tariff.of(self.motion.level_metre, self.robot.limits)
        total = Cost.of(self._edge_costs.sum(axis=0))
        return Tariff.of(total.times(1 / total.distance), self.robot.limits)

    def leg_prices(self, starts: Floats, ends: Floats) -> Floats:
        return self.tariff.price(self.motion.legs(starts, ends))

    def use_price(self, sensor: Sensor) -> float:
        """The typical metres that one use of the sensor takes from the robot's limits."""
        limits = self.robot.limits
        return round(self.robot.use_cost(sensor).share_of(limits) * self.tariff.metres(limits), 9)

    @cached_property
    def roadmap(self) -> Roadmap:
        """The roadmap at the robot's prices, without the places that its navigator could not reach."""
        full = self.full_roadmap if self.is_uniform else self.full_roadmap.priced(self.tariff.price(self._edge_costs))
        if not self.has_blocked_nodes:
            return full
        distances = np.linalg.norm(full.positions[:, None] - self.avoided, axis=2).min(axis=1)
        return full.without(np.setdiff1d(np.flatnonzero(distances < self.blocked_radius), self._ends))

    @property
    def blocked_radius(self) -> float:
        return max(0.5, 0.6 * self.full_roadmap.spacing)

    @property
    def longest_leg(self) -> float:
        """Between two waypoints, and so between two replans."""
        return min(4 * self.full_roadmap.spacing, EXPLORING_LEG if self.mission.explore else math.inf)

    def in_area(self, points: Floats) -> Mask:
        """Which points lie in the part of the map that the robot can reach."""
        area = self.reachable_region.survey_region
        return OccupancyGrid(area.region.view(np.int8), area.grid.resolution, area.grid.origin).at(points) == 1

    @cached_property
    def _ends(self) -> list[int]:
        return [self.node_at(end) for end in self._onward_points]

    @property
    def _onward_points(self) -> set[Point]:
        return {
            end
            for end in self.reachable_region.snapped_points
            if end in (self.reachable_region.home, self.reachable_region.goal)
        }

    @cached_property
    def _onward(self) -> dict[Point, Floats]:
        distances_to = self.roadmap.graph.distances_to
        return {end: distances_to(self.node_at(end)) + length_of(self.way_off(end)) for end in self._onward_points}

    def node_at(self, pinned: Point) -> int:
        return int(np.searchsorted(self.full_roadmap.seeds, self.reachable_region.snapped_points[pinned]))

    def way_off(self, end: Point) -> Floats:
        """The last stretch, from an end's node. Only home may lie nearer to a wall than the radius."""
        node = self.full_roadmap.positions[self.node_at(end)]
        return np.array([node, end] if end == self.reachable_region.home else [node])

    def distances_to(self, end: Point | None) -> Floats:
        """From each node to home or the goal; None is anywhere."""
        size = self.roadmap.graph.size
        return np.zeros(size) if end is None else self._onward.get(end, np.full(size, np.inf))

    def distance_between(self, position: Point, end: Point | None) -> float:
        if end is None:
            return 0.0
        onto = self.roadmap.way_onto(position, self.distances_to(end))
        return math.inf if onto is None else length_of(onto[0]) + self.distances_to(end)[onto[1]]

    def shortest_way(self, position: Point, end: Point) -> Floats | None:
        onto = self.roadmap.way_onto(position, self.distances_to(end))
        if onto is None or math.isinf(self.distances_to(end)[onto[1]]):
            return None
        nodes = self.roadmap.graph.shortest_path(onto[1], self.node_at(end))
        return np.vstack([onto[0], self.roadmap.positions[nodes], self.way_off(end)])

    def shortcut(self, way: Floats) -> Floats:
        """Close round corners, unless that might lead over a blocked place."""
        return way if self.has_blocked_nodes else self.reachable_region.checker.shortcut(way)

    @cached_property
    def with_shortcuts(self) -> PlanningModel:
        return replace(self, full_roadmap=self.full_roadmap.with_shortcuts())

    def noise_variance(self, sensor: str) -> float:
        return (self.model.noise_std(sensor) / self.model.kernel.std) ** 2

    @property
    def stream(self) -> tuple[float, float]:
        """The noise variance of the robot's readings along the way, and the travel between them.

        With no streaming sensor, its other sensors' uses are spread evenly to stand in for one.
        """
        robot = self.reachable_region.robot
        if streaming := [sensor for sensor in robot.sensors if sensor.streams]:
            guide = min(streaming, key=lambda sensor: sensor.measures)  # the field's own, if it has one
            return self.noise_variance(guide.name), self.reachable_region.mission.reading_spacing
        uses = sum(robot.most_uses(sensor) / 2 if sensor.uses is None else sensor.uses for sensor in robot.sensors)
        return min(self.noise_variance(sensor.name) for sensor in robot.sensors), robot.range / max(uses, 1)

    @cached_property
    def sites(self) -> MeasurementModel:
        return edge_readings(self.roadmap.graph, self.targets, *self.stream)

    def avoiding(self, places: Sequence[Point], position: Point) -> PlanningModel:
        """The model that avoids these places, unless they cut `position` off from the goal."""
        planning_model = replace(self, avoided=tuple(places), has_blocked_nodes=bool(places))
        cut_off = places and math.isinf(planning_model.distance_between(position, self.reachable_region.goal))
        return replace(planning_model, has_blocked_nodes=False) if cut_off else planning_model


def build_planning_model(
    reachable_region: ReachableRegion, model: FieldModel, earlier: PlanningModel | None = None, detail: float = 1.0
) -> PlanningModel:
    """Keep the earlier roadmap while the map is the same and its spacing still suits the length scale.

    A roadmap may have `detail` times the usual number of nodes.
    """
    length_scale = model.kernel.length_scale
    spacing = _node_spacing(reachable_region, length_scale, detail)
    if earlier and earlier.reachable_region is reachable_region and 0.7 < spacing / earlier.full_roadmap.spacing < 1.4:
        roadmap = earlier.full_roadmap
    else:
        pins = reachable_region.snapped_points
        roadmap = build_roadmap(reachable_region.space, reachable_region.wanted, spacing, [*pins.items()])
        roadmap = held_to_rows(roadmap, reachable_region.checker, [*pins.values()])
    if roadmap.graph.size < 2:
        raise StuckError(
            f"Robot {reachable_region.robot.name} has no room to move: it can reach only "
            f"{reachable_region.area:.2g} m² with a "
            f"radius of {reachable_region.robot.radius} m. Start it in free space, or lower the radius."
        )
    if earlier and roadmap is earlier.full_roadmap and _suits(earlier.targets_kernel, model.kernel):
        return replace(earlier, model=model, avoided=(), has_blocked_nodes=False)
    targets, mission = _targets(reachable_region, model), reachable_region.mission
    apart = targets.spacing
    if mission.planner.improves_warm_start:  # whose improver has three pooled readings from one pass to the next
        apart = min(apart, reachable_region.area / sum(robot.total_range for robot in mission.robots) / 3)
    if apart > 2 * TARGET_SPACING * length_scale and not earlier:
        log.warning(
            "A length scale of %.3g m is short for an area of %.0f m², so routes are planned on points %.3g m apart. "
            "The map keeps its full detail. Survey a smaller area for a closer fit.",
            *(length_scale, reachable_region.area, apart),
        )
    return PlanningModel(reachable_region, model, roadmap, targets, model.kernel)


def leg_readings(
    starts: Floats, ends: Floats, targets: PredictionPoints, noise: float, spacing: float
) -> MeasurementModel:
    """The readings along each leg, as one at its middle. They have this `noise` variance, and are `spacing` apart."""
    # What the prediction points miss is much the same over half their spacing, so it averages out no faster.
    per_metre = noise * spacing + targets.residual_variance * max(spacing, targets.spacing / 2)
    lengths, none = np.linalg.norm(ends - starts, axis=1).clip(min=1e-3), np.empty(0, np.int64)
    return MeasurementModel(targets.vectors((starts + ends) / 2), per_metre / lengths, none, none)


def edge_readings(graph: Graph, targets: PredictionPoints, noise: float, spacing: float) -> MeasurementModel:
    """The same for a graph's edges, whose two directions share one."""
    assert graph.positions is not None
    pairs = np.minimum(graph.tails, graph.heads) * graph.size + np.maximum(graph.tails, graph.heads)
    _, edges, of_edge = np.unique(pairs, return_index=True, return_inverse=True)
    starts, ends = graph.positions[graph.tails[edges]], graph.positions[graph.heads[edges]]
    readings = leg_readings(starts, ends, targets, noise, spacing)
    return replace(readings, of_node=np.full(graph.size, NO_SITE), of_edge=of_edge)


def _suits(earlier: Kernel, kernel: Kernel) -> bool:
    return earlier.type == kernel.type and abs(math.log(earlier.length_scale / kernel.length_scale)) < ALIKE


def _node_spacing(reachable_region: ReachableRegion, length_scale: float, detail: float) -> float:
    if chosen := reachable_region.mission.roadmap_spacing:
        if reachable_region.area / chosen**2 > NODE_LIMIT:
            raise TooLargeError(
                f"A roadmap_spacing of {chosen} m gives over {NODE_LIMIT:,} nodes. Leave it out, or raise it to "
                f"{math.sqrt(reachable_region.area / NODE_LIMIT) * 1.01:.3g} m or more.",
                roadmap_spacing=chosen,
            )
        return max(chosen, reachable_region.space.step)
    spacing = _between(length_scale / NODES_PER_LENGTH_SCALE, reachable_region.area / detail, FEWEST_NODES, MOST_NODES)
    return max(spacing, reachable_region.space.step, 0.25)


def _targets(reachable_region: ReachableRegion, model: FieldModel) -> PredictionPoints:
    kernel = model.kernel
    spacing = _between(TARGET_SPACING * kernel.length_scale, reachable_region.area, FEWEST_TARGETS, MOST_TARGETS)
    while True:
        # Points that are far apart say nothing of the field between them, unless the kernel is stretched.
        stretched = replace(kernel, length_scale=max(kernel.length_scale, spacing / (1.25 * TARGET_SPACING)), std=1.0)
        if PredictionPoints.count(reachable_region.samples, spacing) <= MOST_TARGETS:
            return PredictionPoints(stretched, reachable_region.samples, spacing, model.covariate_columns)
        spacing *= 1.1


def _between(spacing: float, area: float, fewest: int, most: int) -> float:
    return min(max(spacing, math.sqrt(area / most)), math.sqrt(area / fewest))
