"""`plan` for vehicles, with a known Matern 3/2 kernel, noise 0.1 and a reading every 0.5 m, scored by an exact process.

On a hectare, from a corner and back, against the best plain lanes at the same cost: a skid-steer (1.5 m/s, 0.4 rad/s,
520 s), a boat in a current of half its speed (600 s), and one charge on each terrain of the benchmark `real_fields`,
scaled so that climbing takes two thirds of the energy of six lanes. Rows are 2.5 m apart, with a headland of 6 m,
against free lanes of 600 to 900 m. On the maps in IPP_BENCHMARK_MAPS and the areas in IPP_BENCHMARK_AREAS, a car
with a turning radius of 1.5 m is compared with a point. Effort is counted in moves, about a plan_time of 10 s."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial import KDTree
from scipy.stats import qmc
from sklearn.gaussian_process.kernels import Matern

import ipp_planner as ipp
from benchmarks import driving
from benchmarks.frame import Table
from benchmarks.lanes import HOME, best_lanes, lanes
from benchmarks.places import map_files, places
from benchmarks.real_fields import SIDE, SQUARE, Terrain, terrain_grids
from ipp_planner.arrays import Floats

SPEED, NOISE, SPACING, MOVES = 1.5, 0.1, 0.5, 250
ENERGY = {"idle": 5.0, "per_metre": 12.0, "mass": 50.0}
ROWS = {"degrees": 90, "spacing": 2.5, "through": [1.25, 0], "headland": 6}
TURN_RADIUS, RADIUS, PASSES = 1.5, 0.25, 7


class Case(NamedTuple):
    name: str
    robot: dict[str, Any]
    keys: dict[str, Any]
    cost: Callable[[Floats], float]
    limit: float


def run(full: bool, folder: Path) -> list[Table]:
    on_a_hectare = Table("Variance left, over that of the best lanes at the same cost", "case")
    with TemporaryDirectory() as temporary:
        for number, case in enumerate(cases(Path(temporary))):
            for length_scale in (10, 20) if full else ((10, 20)[number % 2],):
                loss = partial(
                    variance_left, length_scale=length_scale, points=SIDE * qmc.Sobol(2, seed=0).random(2048)
                )
                baseline = loss(best_lanes(SIDE, case.cost, case.limit, loss))
                for method in ("aspo-refine", "lawnmower"):
                    route = planned({"area": SQUARE, "method": method, **case.keys}, HOME, case.robot, length_scale)
                    assert case.cost(route) <= case.limit
                    on_a_hectare.add(method, case.name, loss(route) / baseline)
    return [on_a_hectare, car_against_point(full)]


def cases(folder: Path) -> Iterator[Case]:
    for budget in (400, 700):
        yield Case("point", {"budget": budget}, {}, driving.metres, budget)
    for _ in range(2):  # one for each length scale
        skid_steer = {"speed": SPEED, "turn_rate": 0.4}
        yield Case("skid-steer", skid_steer | {"time_limit": 520}, {}, partial(driving.seconds, **skid_steer), 520)
    for current in ((SPEED / 2, 0.0), (0.3 * SPEED, 0.4 * SPEED)):
        seconds = partial(driving.seconds, speed=SPEED, current=current)
        yield Case("current", {"speed": SPEED, "time_limit": 600}, {"current": current}, seconds, 600)
    for name, grid in terrain_grids():
        yield hills(name, grid, folder)
    for budget in (600, 700, 800, 900):
        yield Case("rows", {"budget": budget}, {"rows": ROWS}, driving.metres, budget)


def hills(name: str, grid: Floats, folder: Path) -> Case:
    """The charge is what six lanes take, in the cheaper direction."""
    shape = Terrain(name, grid, folder)
    six = min(
        (lanes(SIDE, 6, 5.0, along_x) for along_x in (False, True)), key=lambda line: driving.climb(line, shape.at)
    )
    level = driving.watt_hours(six, driving.seconds(six, SPEED), shape.at, ENERGY | {"mass": 0})
    scale = 2 * level * 3600 / (9.81 * ENERGY["mass"] * driving.climb(six, shape.at))
    terrain = Terrain(name, scale * grid, folder)

    def cost(route: Floats) -> float:
        return driving.watt_hours(route, driving.seconds(route, SPEED), terrain.at, ENERGY)

    robot = {"speed": SPEED, "battery_reserve": 0, "energy": ENERGY | {"capacity": 3 * level}}
    return Case("hills", robot, {"elevation": str(terrain.file)}, cost, 3 * level)


def car_against_point(full: bool) -> Table:
    """The budget is seven times the root of the area, and the length scale a tenth of that root."""
    table = Table("A car's variance left, over a point's", "site")
    for name, keys, start, points, extent, clearance in sites():
        for seed in range(3 if full else 1):
            robot, scale = {"budget": PASSES * extent, "radius": RADIUS}, extent / 10
            point = planned(keys | {"seed": seed}, start, robot, scale)
            car = planned(keys | {"seed": seed}, start, robot | {"turn_radius": TURN_RADIUS}, scale)
            assert driving.sharpest_excess(car, TURN_RADIUS) <= driving.CHORD_ANGLE
            assert clearance(driving.every(car, 0.02)) >= RADIUS - 1e-3 and driving.metres(car) <= robot["budget"]
            table.add("aspo-refine", name, variance_left(car, scale, points) / variance_left(point, scale, points))
    return table


def sites() -> Iterator[tuple[str, dict[str, Any], Any, Floats, float, Callable[[Floats], float]]]:
    """A name, the mission's keys, a start, points over the free ground, its extent, and a track's least clearance."""
    random = np.random.default_rng(0)
    for place, path in zip(places(), map_files(), strict=False):
        grid, free = place.grid, place.grid.free(0)
        parts = ndimage.label(free)[0]
        column, row = grid.to_cells(place.start).astype(int)
        points = grid.to_world(random.permutation(np.argwhere(parts == parts[row, column]))[:3000, ::-1] + 0.5)
        walls = KDTree(grid.to_world(np.argwhere(ndimage.binary_dilation(free) & ~free)[:, ::-1] + 0.5))

        def clearance(track: Floats, walls: KDTree = walls, half_a_cell: float = grid.resolution / 2) -> float:
            return float(walls.query(track)[0].min()) - half_a_cell

        yield place.name, {"map": str(path)}, place.start, points, place.extent, clearance
    for file in filter(None, os.environ.get("IPP_BENCHMARK_AREAS", "").split(os.pathsep)):
        shape = ipp.load_mission({"area": file, "robots": {"boat": {"budget": 1}}}).area.shape
        points = random.uniform(shape.bounds[:2], shape.bounds[2:], (8000, 2))
        points = points[shapely.contains_xy(shape, points)]
        start = points[shapely.distance(shape.boundary, shapely.points(points)).argmax()]

        def to_shore(track: Floats, shape: Any = shape) -> float:
            return shape.boundary.distance(shapely.LineString(track))

        yield Path(file).stem, {"area": file}, start, points, shape.area**0.5, to_shore


def planned(keys: dict[str, Any], start: Any, robot: dict[str, Any], length_scale: float) -> Floats:
    field = {"kernel": "matern32", "length_scale": length_scale, "std": 1, "mean": 0}
    mission = {"field": field, "sensors": {"probe": {"noise_std": NOISE}}, "replan_moves": MOVES, **keys}
    return ipp.plan(mission | {"robots": {"rover": {"start": list(start), **robot}}}, forecast=False).routes["rover"]


def variance_left(route: Floats, length_scale: float, points: Floats) -> float:
    """Readings are pooled in stretches of a tenth of the length scale, or as they are taken."""
    stride, kernel = max(SPACING, length_scale / 10), Matern(length_scale, nu=1.5)
    readings = driving.every(route, stride)
    factor = cholesky(kernel(readings) + NOISE**2 * SPACING / stride * np.eye(len(readings)), lower=True)
    return 1 - float((solve_triangular(factor, kernel(readings, points), lower=True) ** 2).sum(axis=0).mean())
