"""The field model of a map, and how far it can be trusted: that part of summary.json."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from ipp_planner.belief.field_model import FieldModel
from ipp_planner.mission.results.field_map import FieldMap, root_mean_square

BEYOND_GAPS, BEYOND_SHARE = 2.0, 0.06  # how far outside the readings' hull: usual gaps, and a share of the extent


def single_kernel(model: FieldModel) -> dict[str, Any]:
    kernel = {"kernel": model.kernel.type, "length_scale": model.kernel.length_scale, "std": model.kernel.std}
    foreign = {sensor for proxy in model.proxies.values() for sensor in proxy.sensors}
    noise_stds = {name: std for name, std in model.noise_stds.items() if name not in foreign}
    return kernel | {"mean": model.mean, "noise_stds": noise_stds}


def full_model(field_map: FieldMap) -> dict[str, Any]:
    """With a transform, `scales` and `mean` are of the transformed values."""
    model, process = field_map.model, field_map.model.process
    covariance, anisotropy = process.covariance, process.covariance.anisotropy
    roughness = None if model.roughness is None else np.sqrt(model.roughness(field_map.raster.points[::7]))
    return {
        "scales": [{"kernel": k.type, "length_scale": k.length_scale, "std": k.std} for k in covariance.scales],
        "mean": process.drift.mean,
        "trend": process.drift.has_trend,
        "anisotropy": anisotropy and {"degrees": math.degrees(anisotropy.angle) % 180, "ratio": anisotropy.ratio},
        "transform": process.transform and {"type": "log", "shift": process.transform.shift},
        "roughness": None if roughness is None else {"lowest": float(min(roughness)), "highest": float(max(roughness))},
        "non_negative": model.non_negative,
    }


def checks(field_map: FieldMap) -> dict[str, Any]:
    """Against held-out readings and the simulated truth, where there are those."""
    found: dict[str, Any] = {}
    if field_map.held_out is not None:
        found["cross_validation"] = field_map.held_out.figures()
        found["extrapolated"] = _extrapolated(field_map)
    if field_map.truth is not None and field_map.record.header.kind != "plan":
        known = np.isfinite(field_map.truth)
        truth, prediction = field_map.truth[known], field_map.prediction[known]
        coverage = float(np.mean((prediction.lower <= truth) & (truth <= prediction.upper)))
        found["truth"] = {"rmse": root_mean_square(prediction.mean - truth), "coverage": coverage}
    return found


def _extrapolated(field_map: FieldMap) -> float:
    """The share of the area that lies well beyond the readings, where cross-validation says nothing."""
    origin = field_map.binned.positions[0]
    positions, points = field_map.binned.positions - origin, field_map.raster.points[::7] - origin
    gaps = KDTree(positions).query(points)[0]
    try:
        sides = ConvexHull(positions).equations
        outside = (points @ sides[:, :2].T + sides[:, 2]).max(axis=1)
    except QhullError:  # they lie on one line
        outside = gaps
    usual = np.median(gaps[outside <= 0]) if (outside <= 0).any() else 0.0
    return float(np.mean(outside > max(BEYOND_GAPS * usual, BEYOND_SHARE * field_map.raster.area**0.5)))
