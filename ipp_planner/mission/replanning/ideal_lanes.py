"""What ideal lanes would leave: evenly spaced, with no turns and no way there. It takes no search to find."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Mask
from ipp_planner.mission.config import Robot
from ipp_planner.mission.replanning.coverage.local_kriging import sensitivity
from ipp_planner.mission.replanning.variance_forecast import VarianceForecast

READINGS_PER_GAP = 3  # pooled, along a lane, for each gap between two lanes
MOST_LATTICE = 2_000_000
BISECTIONS = 9
OVER_LANES = 1.05  # about how much longer a real route is than the ideal lanes that leave as little


def variance_after_lanes(forecast: VarianceForecast, robot: Robot, travel: float, reached: Mask | None = None) -> float:
    """In the field's unit, squared, after so many metres of lanes over the forecast's points that are `reached`."""
    field = forecast.model
    points = forecast.points
    covered = points if reached is None else points[reached]
    length_scale = field.kernel.length_scale
    has_lanes = travel > 0 and len(covered) > 0
    gap = forecast.area * len(covered) / len(points) / travel if has_lanes else length_scale
    stride = max(forecast.reading_spacing, min(gap, length_scale) / READINGS_PER_GAP)
    known = forecast.binned.coarsened(stride)
    positions, noises = known.positions, known.sensor_variances(field)
    if has_lanes:
        grain = (forecast.area / len(points)) ** 0.5
        low, high = covered.min(axis=0) - grain / 2, covered.max(axis=0) + grain / 2
        gap = max(gap, stride / READINGS_PER_GAP, float(np.prod(high - low)) / stride / MOST_LATTICE)
        axes = (np.arange(low[axis] + step / 2, high[axis], step) for axis, step in enumerate((stride, gap)))
        lattice = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        lattice = lattice[np.isfinite(KDTree(covered).query(lattice, distance_upper_bound=0.7 * grain)[0])]
        sensor = robot.streaming_sensor or robot.sensors[0]
        pooled_noise = field.noise_std(sensor.name) ** 2 * len(lattice) * forecast.reading_spacing / travel
        positions = np.vstack([positions, lattice])
        noises = np.r_[noises, np.full(len(lattice), pooled_noise)]
    weights = np.full(len(points), field.kernel.std**2 / len(points))
    origin = points[0]
    scaled = (positions - origin) / length_scale, noises / field.kernel.std**2, (points - origin) / length_scale
    return sensitivity(field.kernel.type, *scaled, weights).total


def travel_for(
    forecast: VarianceForecast, robot: Robot, variance: float, most: float, reached: Mask | None = None
) -> float:
    """The metres of ideal lanes that leave this variance, from a hundredth of the `most` up to that."""
    low, high = most / 100, most
    for _ in range(BISECTIONS):
        middle = (low * high) ** 0.5
        if variance_after_lanes(forecast, robot, middle, reached) > variance:
            low = middle
        else:
            high = middle
    return high


def route_length_for(forecast: VarianceForecast, robot: Robot, variance: float, most: float) -> float:
    """A first guess at the metres of real routes that leave this variance."""
    return OVER_LANES * travel_for(forecast, robot, variance, most)
