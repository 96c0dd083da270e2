"""The change between two surveys, NEW less OLD, on the ground that both mapped."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ipp_planner.arrays import Floats
from ipp_planner.belief.difference import Difference, can_cokrige
from ipp_planner.belief.field_model import INTERVAL_95
from ipp_planner.belief.joint_draws import DRAWS
from ipp_planner.errors import InputError
from ipp_planner.mission.results.field_map import FieldMap, root_mean_square
from ipp_planner.mission.results.mapped_region import MappedRegion
from ipp_planner.mission.results.outline import polygons_of
from ipp_planner.mission.results.output_grid import OutputGrid, region_of
from ipp_planner.mission.results.quadrature import Quadrature
from ipp_planner.mission.results.summary import FORMAT, Summary
from ipp_planner.mission.results.totals import interval, spread_nodes
from ipp_planner.world.area import Area
from ipp_planner.world.geo import reproject

LEAST_OVERLAP = 0.01  # of the smaller area: less is two neighbours' common edge
MOSTLY_SHARED = 0.95
BEYOND = 0.2  # standard deviations by which an interval reaches past the plain difference, if it has to be widened


@dataclass(frozen=True, eq=False)
class MappedSurvey:
    """One side of a comparison. `surface` gives the mean and the std at points of `shape`, in the survey's own frame.

    `field_map` is None where only the map's table is left.
    """

    title: str
    field_name: str
    unit: str
    crs: str | None
    shape: shapely.Geometry
    surface: Callable[[Floats], tuple[Floats, Floats]]
    field_map: FieldMap | None = None

    @classmethod
    def of(cls, title: str, field_map: FieldMap) -> MappedSurvey:
        header = field_map.record.header
        if not field_map.is_surveyed:
            what = "is a plan" if header.kind == "plan" else "has no readings"
            raise InputError(
                f"{title} {what}, so it has no map to compare. Name the folder of a survey or an estimate."
            )
        return cls(
            title, header.field_name, header.field_unit, header.crs, field_map.shape, field_map.predict, field_map
        )


class Change:
    """In the new survey's frame. Both surveys must be in one unit."""

    def __init__(self, old: MappedSurvey, new: MappedSurvey) -> None:
        self.old, self.new = old, new
        if bool(old.crs) != bool(new.crs):
            tied, bare = (old, new) if old.crs else (new, old)
            raise InputError(
                f"{tied.title} is tied to the Earth, and {bare.title} is only in x and y, so they cannot be laid over "
                f"each other. Make {bare.title} again with its coordinate system (--crs, or in a mission `crs`)."
            )
        self._old_shape = shapely.make_valid(shapely.transform(old.shape, lambda points: _moved(points, old, new)))
        self.shape = polygons_of(self._old_shape.intersection(new.shape))
        if not self.shape.area > LEAST_OVERLAP * min(old.shape.area, new.shape.area):
            raise InputError(
                f"{old.title} and {new.title} do not overlap: their middles are "
                f"{self._old_shape.centroid.distance(new.shape.centroid):,.0f} m apart. Check that both are of the "
                "same place, and in the right coordinate system."
            )
        area = Area.from_shape(self.shape)
        self.region = MappedRegion([region_of(area)], area)
        self.raster = OutputGrid.over(self.region)

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        return self.at(self.raster.points)

    def at(self, points: Floats) -> dict[str, np.ndarray]:
        """The columns of field.csv. `mean` is one map less the other, and `best` the best estimate of the true change.

        The interval is that of `best`, widened to hold `mean`. The change is `significant` where that of `best` leaves
        out zero.
        """
        before, old_std = self.old.surface(_moved(points, self.new, self.old))
        after, new_std = self.new.surface(points)
        mean = after - before
        best, std = (mean, np.hypot(old_std, new_std)) if self._cokriged is None else self._cokriged.at(points, before)
        return {
            "mean": mean,
            "std": np.hypot(std, best - mean),
            "lower": np.minimum(best - INTERVAL_95 * std, mean - BEYOND * std),
            "upper": np.maximum(best + INTERVAL_95 * std, mean + BEYOND * std),
            "best": best,
            "best_std": std,
            "significant": np.abs(best) > INTERVAL_95 * std,
        }

    @cached_property
    def summary(self) -> Summary:
        columns, quadrature = self.columns, Quadrature.over(self.region, self.raster)
        summed = {
            name: quadrature.values(columns[name], edge) for name, edge in self.at(quadrature.edge_points).items()
        }
        mean, significant = columns["mean"], summed["significant"] > 0
        field = {"name": self.new.field_name, "unit": self.new.unit or self.old.unit, "cell": self.raster.cell}
        field |= {"lowest": float(mean.min()), "average": float(mean.mean()), "highest": float(mean.max())}
        return {
            "format": FORMAT,
            "kind": "compare",
            "name": f"{self.new.title} less {self.old.title}",
            "state": "done",
            "crs": self.new.crs,
            "old": {"name": self.old.title, "area": self.old.shape.area},
            "new": {"name": self.new.title, "area": self.new.shape.area},
            "area": self.shape.area,
            "largest_gap": self._largest_gap(),
            "field": field | {"typical_std": root_mean_square(columns["std"])},
            "robots": {},
            **self._integrals(quadrature, summed),
            "significant": {
                "risen_area": float(quadrature.weights[significant & (summed["best"] > 0)].sum()),
                "fallen_area": float(quadrature.weights[significant & (summed["best"] < 0)].sum()),
            },
            "notes": self._notes(),
        }

    @cached_property
    def _cokriged(self) -> Difference | None:
        if not (self.old.field_map and self.new.field_map):
            return None
        old, new = self.old.field_map.posterior, self.new.field_map.posterior
        shared = shapely.intersects_xy(self._old_shape, *new.own.positions.T)
        if not can_cokrige(old, new, int(shared.sum())):
            return None
        return Difference(old, new, shared, lambda points: _moved(points, self.new, self.old), self.shape.area**0.5)

    def _integrals(self, quadrature: Quadrature, summed: dict[str, Floats]) -> dict[str, Any]:
        value, best = (float(summed[name] @ quadrature.weights) for name in ("mean", "best"))
        if not (self.old.field_map and self.new.field_map):
            unknown = {"value": value, "lower": None, "upper": None}
            return {"integral": unknown, "best_integral": unknown}
        nodes, node_weights = spread_nodes(self.raster, quadrature)
        points, random = self.raster.points[nodes], np.random.RandomState(0)
        old_points = _moved(points, self.new, self.old)
        if self._cokriged is not None:
            errors = self._cokriged.errors(points, self.old.surface(old_points)[0], DRAWS, random)
            errors = np.vstack([errors, -errors])
        else:  # shuffled, as both are drawn with one seed
            errors = _errors(self.new.field_map, points) - random.permutation(_errors(self.old.field_map, old_points))
        found = interval(best, errors @ node_weights)
        beyond = BEYOND * (found["upper"] - found["lower"]) / (2 * INTERVAL_95)
        ends = {"lower": min(found["lower"], value - beyond), "upper": max(found["upper"], value + beyond)}
        return {"integral": {"value": value} | ends, "best_integral": found}

    def _largest_gap(self) -> float | None:
        """The wider of the two surveys'."""
        maps = self.old.field_map, self.new.field_map
        return max(each.gaps.largest.diameter for each in maps if each) if all(maps) else None

    def _notes(self) -> list[str]:
        old, new, notes = self.old, self.new, []
        for survey in (old, new):
            if survey.field_map is None:
                notes.append(
                    f"{survey.title} has only field.csv, which does not say how its errors go together. So the "
                    "integral has no interval. Run `estimate` on its readings again to get one."
                )
            elif survey.field_map.bias or "split" in survey.field_map.record.header.account:
                notes.append(f"The map of {survey.title} failed its own checks, so the change is in doubt.")
            if (share := self.shape.area / survey.shape.area) < MOSTLY_SHARED:
                notes.append(f"Only {share:.0%} of {survey.title} was mapped both times. The rest is left out.")
        if old.field_map and new.field_map and self._cokriged is None:
            notes.append(
                "The readings are too few, or are counted, censored or rounded, so the two maps' errors are taken as "
                "independent. If both surveys read the same places, the intervals are wider than they need be."
            )
        if old.field_name != new.field_name:
            notes.append(f"{old.title} is of {old.field_name}, and {new.title} of {new.field_name}. They are compared.")
        if bool(old.unit) != bool(new.unit):
            bare = new if old.unit else old
            notes.append(f"{bare.title} names no unit. It is taken to be in {old.unit or new.unit} too.")
        return notes


def _moved(points: Floats, source: MappedSurvey, target: MappedSurvey) -> Floats:
    return reproject(points, source.crs, target.crs) if source.crs and target.crs else points


def _errors(field_map: FieldMap, points: Floats) -> Floats:
    prediction = field_map.krige(points)
    return field_map.draws(points, prediction) - prediction.mean
