"""Lakes of 5,000 m² with real relief and a known volume, and the soundings of a boat on them."""

from __future__ import annotations

from dataclasses import dataclass

import contourpy
import numpy as np
import shapely
from scipy import ndimage

import ipp_planner as ipp
from benchmarks.relief import Field, surface
from ipp_planner.arrays import Floats
from ipp_planner.world.polyline import points_every

AREA, SIDE, NOISE = 5000.0, 120.0, 0.04
KINDS = ("flooded", "bowl", "banked")


@dataclass(frozen=True)
class Lake:
    shape: shapely.Polygon
    depth: Field

    @property
    def corners(self) -> Floats:
        return shapely.get_coordinates(self.shape.exterior)[:-1]

    def total(self, field: Field) -> float:
        """The field summed over the lake, on cells of 0.25 m."""
        left, bottom, right, top = self.shape.bounds
        points = np.mgrid[left + 0.125 : right : 0.25, bottom + 0.125 : top : 0.25].reshape(2, -1).T
        return float(field(points[shapely.contains_xy(self.shape, *points.T)]).sum() * 0.25**2)

    def lanes(self, random: np.random.RandomState) -> Floats:
        """Every metre on lanes 6 to 12 m apart, in any direction, which stop 1 to 4 m from the shore."""
        spacing, angle, margin = random.uniform((6, 0, 1), (12, np.pi, 4))
        across = np.arange(-SIDE, SIDE, spacing) + random.uniform(0, spacing)
        line = [(x, y) for index, y in enumerate(across) for x in (-SIDE, SIDE)[:: (-1) ** index]]
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        track = points_every(np.array(line) @ turn + self.shape.centroid.coords[0], 1.0)
        return track[shapely.contains_xy(self.shape.buffer(-margin), *track.T)]

    def planned(self, random: np.random.RandomState) -> Floats:
        """Every metre on a plan of 450 to 800 m, for a boat that keeps 1.5 m from the shore."""
        start = self.shape.buffer(-4).representative_point().coords[0]
        boat = {"start": start, "budget": random.uniform(450, 800), "radius": 1.5}
        mission = {"area": self.corners, "field": {"boundary_value": 0}, "robots": {"boat": boat}, "replan_moves": 20}
        return points_every(ipp.plan(mission, forecast=False).routes["boat"], 1.0)


def lake(kind: str, terrain: Floats, random: np.random.RandomState) -> Lake:
    """A `flooded` hollow of the terrain; or the terrain's relief on a `bowl`, or on a floor within steep banks."""
    terrain = terrain[tuple(ndimage.distance_transform_edt(~np.isfinite(terrain), None, False, True))]
    if kind == "flooded" and min(terrain.shape) < 70:  # a small slope has no hollow until it is mirrored
        terrain = np.pad(terrain, 35, mode="reflect")
    for _ in range(500):
        cells = min(70, *terrain.shape)
        row, column = (random.randint(size - cells + 1) for size in terrain.shape)
        window = terrain[row : row + cells, column : column + cells]
        if not window.std():
            continue
        window = (window - window.mean()) / window.std()
        if found := _flooded(window, random) if kind == "flooded" else _shaped(kind, window, random):
            return found
    raise ValueError("The terrain has no hollow to flood.")


def sediment(lake: Lake, random: np.random.RandomState) -> Field:
    """What settles in a year: a share of the depth, and a delta at one place on the shore."""
    share, height, width = random.uniform((0.0, 0.1, 8), (0.06, 0.5, 20))
    inlet = lake.corners[random.randint(len(lake.corners))]

    def thickness(points: Floats) -> Floats:
        depth = lake.depth(points)
        delta = height * np.exp(-np.sum((points - inlet) ** 2, axis=1) / (2 * width**2))
        return share * depth + delta * np.tanh(depth)

    return thickness


def _flooded(window: Floats, random: np.random.RandomState) -> Lake | None:
    """The largest hollow or, upside down, hill that a contour closes round. Steep ground is tilted level first."""
    window = random.choice((-1, 1)) * (window - ndimage.gaussian_filter(window, random.uniform(12, 40)))
    axis, bed = np.linspace(0, 1, 4 * len(window)), surface(window, 1.0)
    grid = bed(np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)).reshape(len(axis), -1)
    lines, best, height = contourpy.contour_generator(axis, axis, grid), shapely.Polygon(), 0.0
    for level in np.quantile(grid, np.linspace(0.45, 0.9, 8)):
        for line in lines.lines(level):
            if len(line) > 20 and (line[0] == line[-1]).all() and (shape := shapely.Polygon(line)).area > best.area:
                inside = grid[shapely.contains_xy(shape, *np.meshgrid(axis, axis))]
                if shape.is_valid and len(inside) and np.mean(inside > level) > 0.99:
                    best, height = shape, level
    if best.area < 0.06 or best.length**2 > 70 * best.area:
        return None
    scale = (AREA / best.area) ** 0.5
    gain = 6 / (grid[shapely.contains_xy(best, *np.meshgrid(axis, axis))].max() - height)
    shape = shapely.transform(best, lambda points: points * scale).simplify(0.03)
    return Lake(shape, lambda points: gain * np.maximum(bed(points / scale) - height, 0))


def _shaped(kind: str, window: Floats, random: np.random.RandomState) -> Lake:
    phases, bed = random.uniform(0, 7, 4), surface(window, SIDE)
    power, width, variety = random.uniform(0.5, 1.2), np.exp(random.uniform(0, 2.5)), random.uniform(0, 1)

    def radius(angles: Floats) -> Floats:
        return 40 * (1 + np.cos(np.outer(angles, (2, 3, 5)) + phases[:3]) @ (0.15, 0.08, 0.04))

    angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    shape = shapely.Polygon(SIDE / 2 + radius(angles)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))

    def depth(points: Floats) -> Floats:
        x, y = (points - SIDE / 2).T
        angle = np.arctan2(y, x)
        if kind == "bowl":
            share = np.maximum(1 - (np.hypot(x, y) / radius(angle)) ** 2, 0) ** power
        else:
            inshore = shapely.distance(shapely.points(points), shape.boundary)
            share = np.tanh(inshore / (width * np.exp(variety * np.cos(angle + phases[3]))))
        return np.maximum(5 + 0.8 * bed(points), 0.5) * share

    return Lake(shape, depth)
