"""A field map from readings in arrays."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.api.result import Result, as_points
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.area import read_shape
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.mission.geometry import read_area
from ipp_planner.formats.parsing.values import FROM_PYTHON, Value
from ipp_planner.formats.samples.samples import Samples
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.results.estimate import estimate as estimate_field
from ipp_planner.world.area import Area

log = logging.getLogger(__name__)


def estimate(
    positions: ArrayLike,
    values: ArrayLike,
    *,
    area: ArrayLike | Path | str | None = None,
    sensors: Sequence[str] | None = None,
    name: str = "value",
    unit: str = "",
    keep_all: bool = False,
) -> Result:
    """Map the field from `values` read at `positions`, rows of x and y in metres, in the order taken.

    `area` is the corners or the file of the area to map; by default, that around the readings. Readings with different
    `sensors` names get a noise level each. `keep_all` keeps outliers too.
    """
    try:
        places, levels = np.asarray(positions, float), np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"positions and values must be numbers ({error}).") from None
    levels = levels[:, 0] if levels.ndim == 2 and levels.shape[1] == 1 else levels
    names = [""] * levels.size if sensors is None else [str(sensor) for sensor in sensors]
    if levels.ndim != 1 or places.shape != (len(levels), 2) or len(names) != len(levels):
        raise InputError(
            f"positions has the shape {places.shape} and values {levels.shape}. Give n rows of x and y, n values "
            "and, if any, n sensors."
        )
    usable = np.isfinite(places).all(axis=1) & np.isfinite(levels)
    if not usable.any():
        raise InputError("There is no reading with a finite position and value. Give at least one.")
    if skipped := int((~usable).sum()):
        log.warning("Left out %d readings whose position or value is not finite.", skipped)
    kept = [sensor for sensor, keep in zip(names, usable, strict=True) if keep]
    samples = Samples(
        positions=places[usable], values=levels[usable], sensors=kept, name=name, geo=None, skipped=skipped
    )
    return estimate_samples(samples, "readings", area, unit, keep_all)


def estimate_samples(
    samples: Samples, title: str, area: ArrayLike | Path | str | None, unit: str, keep_all: bool
) -> Result:
    """What the function and the command share."""
    outline = None if area is None else _read_area(area, Frame(samples.geo, local=True))
    if outline is not None and not outline.contains(samples.positions).any():
        where = area if isinstance(area, Path | str) else "the area"
        raise InputError(f"No reading lies inside {where}. Check that both have the same coordinate system.")
    crs = samples.geo.crs if samples.geo else None
    header = Header(kind="estimate", name=title, field_name=samples.name, field_unit=unit, crs=crs)
    field_map, summary = estimate_field(header, samples.positions, samples.values, samples.sensors, outline, keep_all)
    if samples.skipped:
        summary["dropped"]["unusable row"] = samples.skipped
    return Result(field_map, summary)


def _read_area(area: ArrayLike | Path | str, frame: Frame) -> Area:
    if not isinstance(area, Path | str):
        return read_area(Value(as_points("area", area).tolist(), FROM_PYTHON, "area"), frame)
    shape = read_shape(Path(area), frame)
    if not shape.area:
        raise InputError(f"{area} leaves no area to map. Check its holes and exclusion zones.")
    return Area.from_shape(shape)
