"""Extrema and exceedance probabilities of a kriged map."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtr

from ipp_planner.mission.results.exceedance import exceedance
from ipp_planner.mission.results.field_map import FieldMap
from ipp_planner.world.geo import GeoFrame

RIVALS, DRAWS = 600, 2000


class MapQueries:
    """A finished map, as an objective's `findings` sees it."""

    def __init__(self, field_map: FieldMap) -> None:
        self._map = field_map
        self.points, self.mean, self.std = field_map.raster.points, field_map.mean, field_map.std

    def extremum(self, sign: int) -> dict[str, float]:
        record, best = self._map.record, best_place(self._map, sign)
        readings = self._map.posterior.of_field(record.evidence[0])
        best["reading"] = sign * float(np.max(sign * readings.values))
        if record.header.crs:
            lat, lon = GeoFrame(record.header.crs).to_degrees([best["x"], best["y"]])
            best |= {"lat": float(lat[0]), "lon": float(lon[0])}
        return best

    def exceedance(self, threshold: float) -> dict[str, Any]:
        return exceedance(self._map, threshold)


def best_place(field_map: FieldMap, sign: int) -> dict[str, float]:
    """Where the field is expected highest (`sign` 1) or lowest (-1).

    `probability` is the share of fields drawn from the belief whose own extreme lies within `radius` of that place.
    """
    points, mean, std = field_map.raster.points, sign * field_map.mean, field_map.std
    best = int(np.argmax(mean))
    radius = float(f"{max(field_map.model.feature_size / 2, 2 * field_map.raster.cell):.1g}")
    random = np.random.RandomState(0)
    chances = ndtr((mean - mean[best]) / np.maximum(np.hypot(std, std[best]), 1e-9 * field_map.model.kernel.std))
    # The cells that could beat it; of too many, a random choice that favours the likelier ones.
    rivals = np.flatnonzero(chances > 1e-4)
    rivals = np.union1d(rivals[np.argsort(random.rand(len(rivals)) / np.sqrt(chances[rivals]))[:RIVALS]], [best])
    winners = rivals[np.argmax(sign * field_map.posterior.draw(points[rivals], DRAWS, random), axis=1)]
    near = int(np.sum(np.linalg.norm(points[winners] - points[best], axis=1) <= radius))
    return {
        "x": float(points[best, 0]),
        "y": float(points[best, 1]),
        "value": float(field_map.mean[best]),
        "std": float(std[best]),
        "radius": radius,
        "probability": (near + 1) / (DRAWS + 2),
    }
