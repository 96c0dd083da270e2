"""The maps that mission benchmarks run on, their usual mission, and an exact score."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.linalg import cholesky, solve_triangular

from ipp_planner.arrays import Floats, Point
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.belief.kernels import Kernel
from ipp_planner.examples import example_path
from ipp_planner.formats.maps.map_server import read_map
from ipp_planner.mission.config import Mission, Robot, Sensor
from ipp_planner.mission.recording.entries import Entry, Reading, Route, SurveyRegion
from ipp_planner.sim.simulation import Simulation, by_moves
from ipp_planner.sim.truth import true_field
from ipp_planner.world.occupancy_grid import OCCUPIED, OccupancyGrid
from ipp_planner.world.polyline import points_every

NOISE = 0.1


@dataclass(frozen=True, eq=False)
class Place:
    """`start` is the roomiest point, and `extent` the root of the free area joined to it."""

    name: str
    grid: OccupancyGrid
    start: Point
    extent: float

    @classmethod
    def of(cls, name: str, grid: OccupancyGrid) -> Place:
        regions = ndimage.label(grid.free(0))[0]
        largest = regions == np.bincount(regions[regions > 0]).argmax()
        room = ndimage.distance_transform_edt(np.pad(largest, 1))[1:-1, 1:-1]
        x, y = grid.to_world(np.array(np.unravel_index(room.argmax(), room.shape))[::-1] + 0.5).tolist()
        return cls(name, grid, (x, y), float(np.sqrt(largest.sum())) * grid.resolution)

    def mission(self, budget: float = 7, robots: int = 1, length_scale: float = 0.1, **settings: object) -> Mission:
        """The budget and the length scale are in extents; there are 40 readings to an extent."""
        sensors = (Sensor("probe", NOISE),)
        team = tuple(Robot(f"r{i:02}", budget * self.extent, self.start, sensors=sensors) for i in range(robots))
        field = FieldPrior("matern32", length_scale * self.extent, 1.0, 0.0)
        return Mission(team, map=self.grid, field=field, **{"reading_spacing": self.extent / 40, **settings})


def map_files() -> list[Path]:
    """The map_server files in IPP_BENCHMARK_MAPS, separated as in PATH."""
    return [Path(path) for path in os.environ.get("IPP_BENCHMARK_MAPS", "").split(os.pathsep) if path]


def places() -> list[Place]:
    """Those of `map_files`, or else two built-in maps."""
    if map_files():
        return [Place.of(path.parent.name, read_map(path)) for path in map_files()]
    trees = np.zeros((400, 600), bool)
    trees[tuple(np.random.default_rng(0).integers(0, trees.shape, (60, 2)).T)] = True
    orchard = np.where(ndimage.distance_transform_edt(~trees) < 9, OCCUPIED, 0).astype(np.int8)
    greenhouse = read_map(example_path().with_name("greenhouse_map.yaml"))
    return [Place.of("greenhouse", greenhouse), Place.of("orchard", OccupancyGrid(orchard, 0.1))]


def simulated(mission: Mission) -> list[Entry]:
    return [entry for batch in Simulation(by_moves(mission), true_field(mission)).run() for entry in batch]


def variance_left(mission: Mission, entries: Iterable[Entry]) -> float:
    """The share of the prior variance that an exact process leaves over the reachable area."""
    read: list[Floats] = []
    for entry in entries:
        if isinstance(entry, SurveyRegion):
            cells = np.argwhere(entry.region)[:, ::-1] + 0.5
            area = entry.grid.to_world(np.random.default_rng(0).permutation(cells)[:4000])
        elif isinstance(entry, Route):
            read.append(points_every(np.array([(w.x, w.y) for w in entry.waypoints]), mission.reading_spacing))
        elif isinstance(entry, Reading):
            read.append(np.array([(entry.x, entry.y)]))
    return _variance_at(area, mission, np.vstack(read))


def exact_variance(place: Place, mission: Mission, points: Floats) -> float:
    """The same, after readings at these points. The reachable area is found here, without the planner's code."""
    reach = mission.robots[0].radius / place.grid.resolution
    fits = ndimage.label(ndimage.distance_transform_edt(np.pad(place.grid.free(0), 1))[1:-1, 1:-1] > reach + 0.5)[0]
    column, row = place.grid.to_cells(place.start).astype(int)
    swept = (ndimage.distance_transform_edt(fits != fits[row, column]) <= reach + 1) & place.grid.free(0)
    cells = np.random.default_rng(0).permutation(np.argwhere(swept)[:, ::-1] + 0.5)[:8000]
    return _variance_at(place.grid.to_world(cells), mission, points)


def _variance_at(area: Floats, mission: Mission, points: Floats) -> float:
    kernel = Kernel(mission.field.kernel, mission.field.length_scale)
    factor = cholesky(kernel(points, points) + NOISE**2 * np.eye(len(points)), lower=True)
    return 1 - float((solve_triangular(factor, kernel(points, area), lower=True) ** 2).sum(axis=0).mean())
