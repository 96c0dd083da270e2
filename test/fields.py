"""Fields drawn from a prior, and runs made by hand, for the tests of the belief and of a run's files."""

import csv

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from ipp_planner.mission.config import Mission, Robot, Sensor
from ipp_planner.mission.recording.entries import Progress, Reading, SurveyRegion, TrackPoint
from ipp_planner.world.occupancy_grid import FREE, OCCUPIED, OccupancyGrid
from ipp_planner.world.polyline import length_of, points_every

SMOOTHNESS = {"matern12": 0.5, "matern32": 1.5, "matern52": 2.5, "squared_exponential": np.inf}


def draw(kernel, points, random):
    covariance = kernel(points, points) + 1e-8 * kernel.std**2 * np.eye(len(points))
    return np.linalg.cholesky(covariance) @ random.normal(size=len(points))


def lanes(side, count, spacing):
    """Points every `spacing` along a lawnmower's track over a square."""
    rows = (np.arange(count) + 0.5) * side / count
    ends = 0.05 * side, 0.95 * side
    return points_every(np.array([(x, y) for i, y in enumerate(rows) for x in ends[:: (-1) ** i]]), spacing)


def exact_process(kernel, noise, positions, values, points):
    """scikit-learn's mean and std, for a prior mean of zero."""
    prior = kernel.std**2 * kernels.Matern(kernel.length_scale, nu=SMOOTHNESS[kernel.type])
    process = GaussianProcessRegressor(prior, alpha=noise**2, optimizer=None)
    return process.fit(positions, values).predict(points, return_std=True)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def hill(points):
    return 10 + 5 * np.exp(-np.sum((np.asarray(points) - (14, 6)) ** 2, axis=-1) / 18)


def rover_mission(**settings):
    sensors = Sensor("probe", 0.05), Sensor("drill", 0.001, uses=2)
    robots = tuple(Robot(name, 120.0, sensors=sensors) for name in ("rover", "mate"))
    return Mission(**{"robots": robots, "fingerprint": "abc", **settings})


def room(robot="rover", origin=(0.0, 0.0, 0.0)):
    """A walled room of 20 m by 20 m, with a block in it."""
    cells = np.full((40, 40), OCCUPIED, np.int8)
    cells[1:-1, 1:-1] = FREE
    cells[27:31, 6:12] = OCCUPIED
    return SurveyRegion(robot, OccupancyGrid(cells, 0.5, origin), cells == FREE)


def survey_entries(field=hill, robot="rover", state="done", noise=0.05):
    points = lanes(20, 5, 0.5)
    values = field(points) + noise * np.random.RandomState(0).randn(len(points))
    entries = [room(robot)]
    for index, ((x, y), value) in enumerate(zip(points.tolist(), values.tolist(), strict=True)):
        entries += [TrackPoint(robot, index / 2, x, y, 7, index), Reading(robot, index / 2, x, y, "", value, 7, index)]
    return [*entries, Progress(robot, state, "", 120.0, length_of(points), length_of(points), (1.0, 2.0))]


def read_csv(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def columns(path, *titles):
    return np.array([[float(row[title]) for title in titles] for row in read_csv(path)])
