"""Where the field exceeds a threshold, and where a spot that does could lie unseen between the passes.

Kriging knows only the field's ordinary variation, so it is sure that the ground between two quiet passes is quiet.
Isolated spots are therefore counted apart, as discs scattered at random (a Boolean model: Chilès and Delfiner,
Geostatistics, chapter 7). Those that were crossed show their width and how common they are.
"""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Mask
from ipp_planner.belief.field_model import STD_PER_MAD
from ipp_planner.belief.prediction import Prediction
from ipp_planner.mission.results.field_map import FieldMap
from ipp_planner.mission.results.hot_spots import HotSpot, hot_spots, kriged_chance, reading_step
from ipp_planner.world.geo import GeoFrame

SURE = 0.95
ANOMALY = 5.0  # robust deviations of the readings above their median: beyond what the background would reach
USUALLY_CROSSED = 0.9  # with no spot to go by, gaps are marked for the width that is crossed with this chance


def exceedance(field_map: FieldMap, threshold: float) -> dict[str, Any]:
    """The summary's `above`, with areas in square metres."""
    spots = hot_spots(field_map, threshold)
    isolated = _isolated(field_map, spots)
    above: dict[str, Any] = {
        "threshold": threshold,
        "isolated_spots": len(isolated),
        "spot_width": _spot_width(field_map, spots, isolated),
    }
    chance, unread = exceedance_at(field_map, above, field_map.raster.points, field_map.prediction)
    cell_area, crs = field_map.raster.cell**2, field_map.record.header.crs
    return above | {
        "area": cell_area * int(np.sum(chance > 0.5)),
        "sure_area": cell_area * int(np.sum(chance > SURE)),
        "possible_area": cell_area * int(np.sum((chance > 1 - SURE) | unread)),
        "unread_area": cell_area * int(np.sum(unread)),
        "clear_area": cell_area * int(np.sum((chance <= 1 - SURE) & ~unread)),
        "probability": float(np.mean(np.maximum(chance, 1 - chance))),
        "hot_spots": [asdict(spot) | _degrees(spot, crs) for spot in spots],
    }


def exceedance_at(
    field_map: FieldMap, above: dict[str, Any], points: Floats, prediction: Prediction
) -> tuple[Floats, Mask]:
    """At `points`, whose `prediction` is given: the chance of exceeding the threshold of `above`, and which are unread.

    A place is unread if it is not likely above, and a spot of `spot_width` could cover it without having been crossed.
    """
    chance, radius = kriged_chance(field_map, prediction, above["threshold"]), above["spot_width"] / 2
    raster, largest = field_map.raster, field_map.gaps.largest
    if largest.diameter <= 2 * radius:
        return chance, np.zeros(len(points), bool)
    is_hidden = field_map.gaps.distance(raster.points) > radius
    centres = KDTree(np.vstack([raster.points[is_hidden], [largest.x, largest.y]]))
    reach = max(radius, 0.75 * raster.cell)
    in_gap = (centres.query(points)[0] <= reach) & (field_map.gaps.distance(points) > radius / 10)
    if above["isolated_spots"]:
        density = above["isolated_spots"] / (max(np.sum(~is_hidden), 1) * raster.cell**2)
        hiding_area = centres.query_ball_point(points[in_gap], reach, return_length=True) * raster.cell**2
        unseen = -np.expm1(-density * np.minimum(hiding_area, math.pi * radius**2))
        chance[in_gap] += (1 - chance[in_gap]) * np.minimum(unseen, 0.25)  # never enough to call a place hot
    return chance, in_gap & (chance <= 0.5)


def _isolated(field_map: FieldMap, spots: list[HotSpot]) -> list[HotSpot]:
    """The spots that stand far out of the background, and are narrow enough for another like them to be missed."""
    values = field_map.posterior.own.values
    level = np.median(values)
    spread = STD_PER_MAD * np.median(np.abs(values - level))
    widest = max(field_map.gaps.largest.diameter, math.sqrt(field_map.raster.area) / 5)
    return [spot for spot in spots if spot.readings and spot.peak > level + ANOMALY * spread and spot.width < widest]


def _spot_width(field_map: FieldMap, spots: list[HotSpot], isolated: list[HotSpot]) -> float:
    """The width of spot for which gaps are marked: the one to `detect`, or else that of the spots which were found."""
    if asked := field_map.record.header.detect_width:
        return float(asked)
    if isolated:
        width = float(np.quantile([spot.width for spot in isolated], 0.25))
    elif spots:
        width = max(spot.width for spot in spots)
    else:
        widths = np.linspace(0, field_map.gaps.largest.diameter, 51)
        width = float(widths[np.argmax(field_map.gaps.chance_of_crossing(widths) >= USUALLY_CROSSED)])
    return max(width, 2 * reading_step(field_map))


def _degrees(spot: HotSpot, crs: str | None) -> dict[str, float]:
    if not crs:
        return {}
    lat, lon = GeoFrame(crs).to_degrees([spot.x, spot.y])
    return {"lat": float(lat[0]), "lon": float(lon[0])}
