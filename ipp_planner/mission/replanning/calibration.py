"""Where to take the few samples of a quantity that no sensor streams, given its covariates and proxies.

The sites are those that leave the least variance under the whole model, drift included (a Bayesian A-optimal design).
So they spread over the site, and over the range of each covariate.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.covariates import Covariate
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.kriging import condition
from ipp_planner.belief.prediction_points import cell_centroids
from ipp_planner.mission.config import Sensor
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.replanning.request import ReplanRequest
from ipp_planner.planning.objectives.optimality import Trace
from ipp_planner.planning.routing.sensor_selection import select_sites

POINTS, PROXY_BINS, SAMPLE_BINS = 120, 300, 150
# A few samples show little of what the covariates leave unexplained. So the design assumes a part that is at least this
# large, as a share of the field's std, and as wide as the gaps between the samples.
LEAST_UNEXPLAINED, REACH = 0.3, 1.0
LEAST_NOISE = 0.03  # of the field's std


def needs_calibration(planning_model: PlanningModel, sensor: Sensor) -> bool:
    """Whether this limited sensor is the only one that reads its quantity, while something else is known."""
    streamed = {each.measures for each in planning_model.robot.sensors if each.streams}
    return sensor.measures not in streamed and bool(streamed or sensor.measures or planning_model.mission.covariates)


def calibration_sites(request: ReplanRequest, sensor: Sensor, candidates: Floats, count: int) -> Ints:
    """The `count` rows of `candidates` at which to use the sensor, or fewer if the others have been sampled."""
    planning_model = request.planning_model
    model, targets, area = planning_model.model, planning_model.targets, planning_model.reachable_region.area
    points, shares = cell_centroids(targets.samples, targets.shares, (area / POINTS) ** 0.5)
    taken = _taken(request, sensor)
    apart = cdist(candidates, taken.positions).min(axis=1, initial=np.inf)
    fresh = np.flatnonzero(apart > planning_model.mission.reading_spacing)
    places = np.vstack([points, candidates[fresh], taken.positions])

    covariance = model.process.covariance
    unexplained = 1.0 if sensor.measures else max(covariance.std / model.kernel.std, LEAST_UNEXPLAINED)
    kernel = Kernel("matern32", REACH * (area / (count + len(taken))) ** 0.5, min(unexplained, 1.0))
    columns = np.empty((len(places), 0)) if sensor.measures else _columns(request, places)
    belief = Gaussian(np.zeros(len(places)), kernel(places, places) + columns @ columns.T + 1.0)  # 1 for the mean

    noise, rows = max(planning_model.noise_variance(sensor.name), LEAST_NOISE**2), np.eye(len(places))
    for row in rows[len(places) - len(taken) :]:
        belief.read(row, noise)
    objective = Trace(np.diag(np.r_[shares, np.zeros(len(places) - len(points))]))
    return fresh[select_sites(belief, objective, rows[len(points) : len(points) + len(fresh)], noise, count)]


def _taken(request: ReplanRequest, sensor: Sensor) -> Binned:
    """Where the sensor's quantity has been read, by any robot, or is about to be."""
    planning_model, committed, binned = request.planning_model, request.committed, request.binned
    mission = planning_model.mission
    names = {name for name in mission.noise_stds if mission.knowledge.readout(name).measures == sensor.measures}
    binned = binned.as_present() if planning_model.model.change is None else binned
    booked = committed.points[[index for index, name in committed.sensors.items() if name in names]]
    places = np.vstack([binned.positions[binned.is_of(names)], booked])
    return Binned.of(places, np.zeros(len(places))).capped(mission.reading_spacing, SAMPLE_BINS)


def _columns(request: ReplanRequest, places: Floats) -> Floats:
    """The drift's, in units of the field's std, and with priors no narrower than they began."""
    model = request.planning_model.model
    drift = model.process.drift
    found: list[Floats] = [np.empty((len(places), 0))]
    for term in drift.terms:
        if isinstance(term, Covariate):
            if term.name in model.proxies:
                term = _foreseen(request, term, places)
            stds = [max(drift.stds[name] / model.kernel.std, term.usual_stds[name]) for name in term.names]
            found.append(term.at(places).columns * stds)
    return np.hstack(found)


def _foreseen(request: ReplanRequest, term: Covariate, places: Floats) -> Covariate:
    """The proxy as it may turn out: one draw from its posterior.

    Its mean would be flat where nobody has been, and every sample would be spent on the extremes seen so far.
    """
    proxy, binned = request.planning_model.model.proxies[term.name], request.binned
    readings = binned.only(binned.is_of(proxy.sensors)).capped(proxy.model.kernel.length_scale / 8, PROXY_BINS)
    values = np.full(len(places), proxy.model.mean)
    if len(readings):
        values = condition(proxy.model, readings).draw(places, 1, np.random.RandomState(0))[0]
    return replace(term, surface=lambda _: (values, np.zeros(len(values))))
