"""Where a route must begin and end, and in which heading; and the way home that a vehicle can drive."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.replanning import legs
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.motion.steering import Patience, Steering
from ipp_planner.world.motion.turns import tangent_lengths, without_empty_legs
from ipp_planner.world.polyline import length_of, without_straight_points

LEAD = 0.01  # metres straight on, which fix a polyline's first heading
ARC_ROOM = 0.35  # of the room that the robot prefers beyond its radius, which its arcs keep


@dataclass(frozen=True, eq=False)
class Ends:
    """A polyline goes on from `committed` to `end`, or anywhere, and `tail` follows it.

    `heading` is a vector of length one, along which a vehicle that pays for its turns sets out.
    """

    model: PlanningModel
    committed: Floats
    heading: Floats | None
    end: Floats | None
    tail: Floats

    @classmethod
    def of(
        cls, model: PlanningModel, committed: Floats, yaw: float | None, goal: Point | None, earlier: Floats | None
    ) -> Ends:
        """A robot that is on its `earlier` route goes on as that does, through the corner that it is committed to."""
        heading, radius = None, model.motion.arc_radius
        line = without_empty_legs(committed)
        if radius and len(line) > 1:
            if earlier is not None and len(earlier) > 1 and np.array_equal(earlier[0], committed[-1]):
                corner = np.vstack([line[-2:], earlier[1]])
                heading = _unit(earlier[1] - earlier[0])
                tangent = min(tangent_lengths(corner, radius)[1], length_of(earlier[:2]) / 2)
                committed = np.vstack([committed, committed[-1] + tangent * heading]) if tangent > 1e-6 else committed
            else:
                heading = _unit(line[-1] - line[-2])
        elif radius and yaw is not None:
            heading = np.array([math.cos(yaw), math.sin(yaw)])
        if goal is None:
            return cls(model, committed, heading, None, np.empty((0, 2)))
        way_off = model.way_off(goal)
        return cls(model, committed, heading, way_off[0], way_off[1:])

    @property
    def start(self) -> Floats:
        return self.committed[-1]

    @cached_property
    def fixed_cost(self) -> Cost:
        """Of the committed stretch and the tail."""
        motion = self.model.motion
        tail = Cost() if self.end is None else motion.cost(np.vstack([self.end, self.tail]))
        return motion.cost(self.committed).plus(tail)

    def whole(self, driven: Floats) -> Floats:
        """With the committed stretch before it, and the tail after."""
        return np.vstack([self.committed[:-1], driven, self.tail])

    def without_tail(self, earlier: Floats) -> Floats:
        has_tail = len(self.tail) and len(earlier) > 1 and (earlier[-1] == self.tail[-1]).all()
        return earlier[:-1] if has_tail else earlier

    def rejoined(self, earlier: Floats) -> Floats | None:
        """An earlier route without its tail, as a safe polyline between these ends. None if there is no way."""
        if self.heading is not None and len(earlier) > 1:  # its first point is beside the vehicle, or behind it
            earlier = earlier[1:]
        return legs.repaired(self.model, np.vstack([self.start, earlier, *([] if self.end is None else [self.end])]))

    def cost(self, driven: Floats) -> Cost:
        return self.model.motion.cost(self.whole(driven))

    def steering(self, stops: Floats) -> Steering:
        """Its arcs keep some room, but no more than there is at the ends and the stops."""
        motion, checker = self.model.motion, self.model.reachable_region.checker
        needed = checker.radius + ARC_ROOM * (checker.preferred_clearance - checker.radius)
        if motion.arc_radius:
            pinned = np.vstack([self.start, stops, *([] if self.end is None else [self.end])])
            needed = np.clip(checker.clearance(pinned, pinned).min() - 1e-9, checker.radius, needed)
        return Steering(motion.arc_radius, motion.can_pivot, partial(legs.has_room, self.model, needed=needed), stops)

    def headed(self, points: Floats, steering: Steering) -> Floats:
        """The polyline by its corners alone, setting out in the heading."""
        points = without_empty_legs(points)
        if not steering.radius or len(points) < 2:
            return points
        points = without_straight_points(points, steering.is_stop(points))
        if self.heading is None or np.abs(_unit(points[1] - points[0]) - self.heading).max() < 1e-7:
            return points
        return np.insert(points, 1, points[0] + LEAD * self.heading, axis=0)

    def drivable(self, points: Floats, steering: Steering, patience: Patience) -> Floats | None:
        """With manoeuvres where a car cannot take its corners. None if there is no room for them."""
        return steering.mended(self.headed(points, steering), self.heading is not None, self.end is None, patience)


def way_home(model: PlanningModel, position: Point, yaw: float | None, end: Point) -> Floats | None:
    """The cheapest way to home or the goal that the vehicle can drive, from this place and heading. None if none."""
    if (way := model.shortest_way(position, end)) is None or not model.motion.arc_radius:
        return way
    ends = Ends.of(model, np.array([position], float), yaw, end, None)
    steering = ends.steering(np.empty((0, 2)))
    way = without_empty_legs(way[: len(way) - len(ends.tail)])
    drivable = ends.drivable(legs.straightened(model, way), steering, Patience())
    return None if drivable is None else ends.whole(steering.smoothed(drivable))


def _unit(vector: Floats) -> Floats:
    return vector / np.hypot(*vector)
