"""Make a polyline one that a vehicle can drive: round its corners, and manoeuvre where a car has no room for that."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.world.motion.dubins import Complexes, Poses, as_points
from ipp_planner.world.motion.manoeuvre import IsSafe, Manoeuvre, ManoeuvreSearch
from ipp_planner.world.motion.turns import CHORD, overlaps, rounded, tangent_lengths, turn_angles, without_empty_legs
from ipp_planner.world.polyline import distances_along

SLACK = 1e-6  # metres by which arcs may overlap, through rounding
TIGHTEST = 0.8  # of the radius: a vehicle that can pivot does so, where it has room only for a tighter arc
SKIP_PENALTY = 0.3  # for each metre of the polyline that a manoeuvre leaves out
HEADINGS = np.exp(1j * CHORD * np.arange(round(2 * math.pi / CHORD)))
FIRST_REACH, FIRST_STEPS, MOST_STEPS, MOST_POSES = 5.0, 20, 400, 40  # the reach is in radii


@dataclass
class Patience:
    """Counts the steps of the searches for manoeuvres, which give up once any of its conditions holds."""

    steps: int = 0
    conditions: list[Callable[[], bool]] = field(default_factory=list)

    def is_over(self) -> bool:
        return any(condition() for condition in self.conditions)

    @contextmanager
    def until(self, condition: Callable[[], bool]) -> Iterator[None]:
        """Within this block, searches also give up once the condition holds."""
        self.conditions.append(condition)
        try:
            yield
        finally:
            self.conditions.pop()


@dataclass(frozen=True, eq=False)
class Steering:
    """For a vehicle that drives arcs of `radius`, or if it `can_pivot`, turns on the spot where those do not fit.

    The polylines are control polygons: what is driven is `smoothed`. The corners at `stops` are never rounded.
    """

    radius: float
    can_pivot: bool
    is_safe: IsSafe
    stops: Floats

    def is_stop(self, points: Floats) -> Mask:
        return np.isin(points @ [1, 1j], self.stops @ [1, 1j])

    def smoothed(self, points: Floats) -> Floats:
        """With chords round its corners. For a car, the polyline must have no `faults`."""
        if not self.radius or len(points) < 3:
            return points
        radii = np.where(self.is_stop(points), 0.0, self.radius)
        if not self.can_pivot:
            return rounded(points, radii)[0]
        tangents = tangent_lengths(points, radii)
        room = np.hypot(*np.diff(points, axis=0).T) / (tangents[:-1] + tangents[1:]).clip(min=1e-12)
        shares = np.minimum(np.r_[room, 1], np.r_[1, room]).clip(max=1)
        radii *= np.where(shares >= TIGHTEST, shares, 0)
        return rounded(points, np.where(self._unsafe_arcs(points, radii), 0.0, radii))[0]

    def _unsafe_arcs(self, points: Floats, radii: Floats) -> Mask:
        line, source = rounded(points, radii)
        chords = np.flatnonzero(source[:-1] == source[1:])
        unsafe = np.zeros(len(points), bool)
        unsafe[source[chords[~self.is_safe(line[chords], line[chords + 1])]]] = True
        return unsafe

    def faults(self, points: Floats) -> Mask:
        """The corners that a car cannot take, given that all legs are safe."""
        if self.can_pivot or len(points) < 3:
            return np.zeros(len(points), bool)
        cramped = np.flatnonzero(overlaps(points, self.radius) > SLACK)
        sizes = np.abs(turn_angles(points))
        faults = self.is_stop(points) & (sizes > CHORD * (1 + 1e-6))
        faults[cramped + (sizes[cramped + 1] > sizes[cramped])] = True  # the sharper of a cramped leg's two corners
        faults |= self._unsafe_arcs(points, np.where(faults, 0.0, self.radius))
        return faults

    def mended(self, points: Floats, has_heading: bool, ends_anywhere: bool, patience: Patience) -> Floats | None:
        """The polyline with a manoeuvre in place of each fault, or None if there is no way to its end by its stops.

        If the vehicle `has_heading`, it sets out along the first leg.
        """
        points = without_empty_legs(points)
        for _ in range(2 * len(points) + 10):
            faults = self.faults(points)
            if not faults.any():
                return points
            bridged = _Gap(self, points, faults, has_heading).bridged(patience)
            if bridged is None:
                return self._up_to_fault(points, faults) if ends_anywhere else None
            points = without_empty_legs(bridged)
        return None

    def _up_to_fault(self, points: Floats, faults: Mask) -> Floats | None:
        end = int(faults.argmax()) + 1
        return None if self.is_stop(points[end:]).any() else points[:end]


class _Gap:
    """A polyline's first fault, and the poses before and after it that a manoeuvre may join."""

    def __init__(self, steering: Steering, points: Floats, faults: Mask, has_heading: bool) -> None:
        self._steering, self._points, self._has_heading = steering, points, has_heading
        self._along, self._places = distances_along(points), points @ [1, 1j]
        self._headings = np.diff(self._places) / np.diff(self._along)
        self._fault = int(faults.argmax())
        stops = np.flatnonzero(steering.is_stop(points))
        self._first = int(stops[stops < self._fault].max(initial=0))
        self._last = int(stops[stops >= self._fault].min(initial=len(points) - 1))
        # The straight part of each leg. At a fault, a leg is straight up to the corner that will be replaced.
        tangents = np.where(faults, 0.0, tangent_lengths(points, steering.radius))
        self._begins, self._ends = self._along[:-1] + tangents[:-1], self._along[1:] - tangents[1:]
        self._faults = faults

    def bridged(self, patience: Patience) -> Floats | None:
        """Looks ever further back and ahead."""
        reach, steps = FIRST_REACH * self._steering.radius, FIRST_STEPS
        while not patience.is_over():
            if (bridged := self._bridged_within(reach, steps, patience)) is not None or steps >= MOST_STEPS:
                return bridged
            reach, steps = 3 * reach, min(3 * steps, MOST_STEPS)
        return None

    def _bridged_within(self, reach: float, steps: int, patience: Patience) -> Floats | None:
        at, first, last = self._along[self._fault], self._first, self._last
        behind, source_legs = self._stations(max(at - reach, self._along[first]), at, slice(first, self._fault))
        sources = self._poses(behind, source_legs)
        if first == 0 and not self._has_heading and at <= reach:
            sources, behind, source_legs = _with_any_heading(sources, behind, source_legs, self._places[0], 0.0, 0)
        ahead, target_legs = self._stations(at, min(at + reach, self._along[last]), slice(self._fault, last))
        clear = ~self._faults[target_legs + 1] | (self._ends[target_legs] - ahead > 2 * self._steering.radius)
        clear = clear if clear.any() else ahead > at + 2 * self._steering.radius
        ahead, target_legs = ahead[clear], target_legs[clear]
        targets = self._poses(ahead, target_legs)
        if self._along[last] <= at + reach:
            targets, ahead, target_legs = _with_any_heading(
                targets, ahead, target_legs, self._places[last], self._along[last], -1
            )
            usable = (target_legs >= 0) | (last == len(self._points) - 1) | self._has_way_on(targets)
            targets, ahead, target_legs = targets.at(usable), ahead[usable], target_legs[usable]
        if not (len(behind) and len(ahead)):
            return None
        search = ManoeuvreSearch(self._steering.radius, self._steering.is_safe, targets, SKIP_PENALTY * (ahead - at))
        found = search.run(sources, SKIP_PENALTY * (at - behind), steps, patience.is_over)
        patience.steps += search.steps
        return found and self._spliced(found, source_legs[found.source], target_legs[found.target], targets)

    def _stations(self, low: float, high: float, legs: slice) -> tuple[Floats, np.ndarray]:
        """Distances along the polyline, on the straight parts of these legs, and the leg of each."""
        indices = np.arange(len(self._headings))[legs]
        indices = indices[self._begins[indices] <= self._ends[indices] + SLACK]
        if not len(indices):
            return np.empty(0), indices
        wanted = np.linspace(low, high, min(int(2 * (high - low) / self._steering.radius) + 2, MOST_POSES))
        nearest = indices[(np.searchsorted(self._begins[indices], wanted, "right") - 1).clip(min=0)]
        stations, kept = np.unique(wanted.clip(self._begins[nearest], self._ends[nearest]), return_index=True)
        return stations, nearest[kept]

    def _poses(self, stations: Floats, legs: np.ndarray) -> Poses:
        return Poses(self._places[legs] + (stations - self._along[legs]) * self._headings[legs], self._headings[legs])

    def _has_way_on(self, poses: Poses) -> Mask:
        """Which poses have room ahead: for two radii straight on, or for a quarter of a circle."""
        turns = np.exp(1j * np.outer([0, 1, -1], CHORD * np.arange(7)))
        offsets = 2 * self._steering.radius * math.tan(CHORD / 2) * np.c_[np.zeros(3), turns.cumsum(axis=1)]
        lines = poses.places[:, None, None] + poses.headings[:, None, None] * offsets
        safe = self._steering.is_safe(as_points(lines[..., :-1].ravel()), as_points(lines[..., 1:].ravel()))
        return np.asarray(np.any(safe.reshape(len(lines), 3, -1).all(axis=2), axis=1))

    def _spliced(self, found: Manoeuvre, source_leg: int, target_leg: int, targets: Poses) -> Floats:
        before, rest = self._points[: source_leg + 1], self._points[target_leg + 1 :]
        if target_leg < 0:
            rest = self._points[self._last :]
            if len(rest) > 1:  # it leaves the stop as it arrived, and the corner that follows is a fault of its own
                beyond = targets.places[found.target] + 0.1 * self._steering.radius * targets.headings[found.target]
                rest = np.insert(rest, 1, (beyond.real, beyond.imag), axis=0)
        return np.vstack([before, as_points(found.corners), rest])


def _with_any_heading(
    poses: Poses, stations: Floats, legs: np.ndarray, place: Complexes, station: float, leg: int
) -> tuple[Poses, Floats, np.ndarray]:
    count = len(HEADINGS)
    more = Poses(np.r_[poses.places, np.full(count, place)], np.r_[poses.headings, HEADINGS])
    return more, np.r_[stations, np.full(count, station)], np.r_[legs, np.full(count, leg)]
