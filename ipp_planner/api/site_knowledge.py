"""What the user tells `estimate` of the site and the sensor: covariates, a boundary value, counts and a floor."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.belief.covariates import Covariate
from ipp_planner.belief.knowledge import Readout
from ipp_planner.errors import InputError
from ipp_planner.formats.covariates import Source, points_in, read_covariates
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.samples.samples import Samples
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.results.output_grid import region_around
from ipp_planner.world.area import Area

SITE_POINTS = 4000


@dataclass(frozen=True)
class SiteOptions:
    """As `estimate` takes them."""

    covariates: Sequence[Source] = ()
    boundary_value: float | None = None
    counts: bool | None = None
    floor: float | None = None

    def __post_init__(self) -> None:
        for name, value in (("The boundary value", self.boundary_value), ("The floor", self.floor)):
            if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"{name} is {value!r:.80}. Give a finite number.")
        if self.counts not in (None, True, False):
            raise InputError(f"counts is {self.counts!r:.80}. Give True or False, or leave it out.")
        if self.counts and (self.boundary_value or 0) < 0:
            raise InputError(f"The boundary value is {self.boundary_value:g}, but a rate of counts is never negative.")

    def floored(self, samples: Samples, title: str) -> Samples:
        """With the readings at or under the floor marked. They keep their values, which may be no-data ones."""
        if self.floor is None:
            return samples
        below = samples.values <= self.floor
        if below.all():
            raise InputError(
                f"{title}: every reading of {samples.name} is at or under the floor of {self.floor:g}, so there is "
                "nothing to map. Check the floor and its unit."
            )
        below |= False if samples.below is None else samples.below
        return replace(samples, below=below)

    def informed(self, header: Header, samples: Samples, area: Area | None, frame: Frame) -> Header:
        """The header of the map of these readings, with all that is known."""
        if self.boundary_value is not None and area is None:
            raise InputError("A boundary value needs the boundary. Name it with --area (in Python, `area`).")
        if self.counts:
            _check_counts(samples, header.name)
        readout = Readout(counts=self.counts, floor=self.floor)
        covariates: tuple[Covariate, ...] = ()
        if self.covariates:
            site = points_in(area) if area else _points_around(samples)
            covariates = read_covariates(self.covariates, frame, site, samples.positions)
        return replace(
            header,
            covariates=covariates,
            boundary_value=self.boundary_value,
            readouts={} if readout == Readout() else dict.fromkeys(samples.sensors, readout),
            censored=[] if samples.below is None else np.flatnonzero(samples.below).tolist(),
        )


def covariate_sources(given: object, frame: Frame) -> list[Source]:
    """From a list or a dict by name of: files, (file, column), rows of x, y and the value, or functions of points."""
    if given is None:
        return []
    if isinstance(given, Mapping) and "file" not in given:
        return [_source(each, frame)._replace(name=str(name)) for name, each in given.items()]
    return [_source(each, frame) for each in (given if isinstance(given, list | tuple) else [given])]


def _source(given: Any, frame: Frame) -> Source:
    if isinstance(given, str | os.PathLike):
        return Source(Path(given))
    if isinstance(given, Mapping) and "file" in given and given.keys() <= {"file", "value", "x", "y"}:
        return Source(Path(given["file"]), given.get("value"), given.get("x"), given.get("y"))
    if isinstance(given, list | tuple) and len(given) == 2 and isinstance(given[0], str | os.PathLike):
        return Source(Path(given[0]), str(given[1]))
    if callable(given):
        return Source(given)
    try:
        rows = np.asarray(given, float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or rows.shape[1] != 3 or not np.isfinite(rows[:, :2]).all():
        raise InputError(
            f"A covariate is {given!r:.80}. Give a file, a pair of a file and its column, rows of x, y and the value, "
            "or a function of rows of x and y."
        )
    return Source(np.column_stack([frame.place(rows[:, :2], None, "A covariate"), rows[:, 2]]))


def _check_counts(samples: Samples, title: str) -> None:
    values = samples.values
    if (wrong := (values < 0) | (values != np.round(values))).any():
        raise InputError(
            f"{title}: {wrong.sum():,} readings of {samples.name} are negative or fractional, such as "
            f"{values[wrong][0]:g}, so they are no counts. Give the raw counts of each interval, or leave out --counts."
        )


def _points_around(samples: Samples) -> np.ndarray:
    around = region_around(samples.positions[:: len(samples.values) // 20_000 + 1])
    cells = np.argwhere(around.region)[:, ::-1] + 0.5
    return around.grid.to_world(cells[np.random.RandomState(0).randint(len(cells), size=SITE_POINTS)])
