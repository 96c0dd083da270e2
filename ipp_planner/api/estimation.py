"""A field map from readings in arrays."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.api.log_preparation import LogOptions, prepare_log
from ipp_planner.api.result import Result, as_points
from ipp_planner.api.site_knowledge import SiteOptions, covariate_sources
from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.area import read_area_file
from ipp_planner.formats.maps.crs import Frame, on_earth
from ipp_planner.formats.mission.geometry import read_area
from ipp_planner.formats.mission.schema import PRODUCTS, read_section
from ipp_planner.formats.parsing.values import FROM_PYTHON, Value
from ipp_planner.formats.report.numbers import counted
from ipp_planner.formats.samples.positions import may_be_degrees
from ipp_planner.formats.samples.samples import LARGEST_VALUE, Samples
from ipp_planner.formats.samples.units import unit_conflict
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.results.estimate import estimate as estimate_field
from ipp_planner.mission.results.products import Products
from ipp_planner.planning.runtime.threads import one_blas_thread
from ipp_planner.world.area import Area
from ipp_planner.world.geo import GeoFrame

log = logging.getLogger(__name__)


def estimate(
    positions: ArrayLike,
    values: ArrayLike,
    *,
    area: ArrayLike | Path | str | None = None,
    sensors: Sequence[str] | None = None,
    name: str = "value",
    unit: str = "",
    crs: str | int | None = None,
    valid: ArrayLike | None = None,
    no_data: ArrayLike | None = None,
    keep_all: bool = False,
    times: ArrayLike | None = None,
    delay: float = 0.0,
    offset: ArrayLike | None = None,
    covariates: object = None,
    boundary_value: float | None = None,
    counts: bool | None = None,
    floor: float | None = None,
    threshold: float | None = None,
    contours: float | None = None,
    cell: float | None = None,
    zones: int | None = None,
) -> Result:
    """Map a field from readings, by Gaussian process regression (kriging) with a model that is fitted to them.

    Args:
        positions: Rows of x and y, in the order taken; in metres, or in `crs` with east first.
        values: A reading for each.
        area: The corners or the file of the area to map; by default, that around the readings.
        sensors: A name for each reading. Each sensor gets a noise level of its own.
        name: Of the quantity, for the report.
        unit: Of the values, for the report.
        crs: The coordinate system of the positions and corners, such as 4326.
        valid: The lowest and the highest value to believe. Others are dropped and counted.
        no_data: One value or several that stand for no reading.
        keep_all: Keep what only looks wrong: inferred no-data values, spikes and stray positions.
        times: In seconds. With them, a sensor's lag is detected.
        delay: The seconds by which a reading lags its position. It needs `times`.
        offset: Where the sensor sits: the metres ahead of the logged position, and to its left.
        covariates: What may explain the field, as a list or a dict by name. Each is a file, a file and its column, an
            array with rows of x, y and value, or a function of rows of x and y.
        boundary_value: The field's value on the edge of `area`, such as a depth of 0 at the shore.
        counts: Whether the values are Poisson counts. By default, that is inferred.
        floor: A value at or under it says only that the field is that low.
        threshold: Asks for the chance of exceeding it, and for the hot spots.
        contours: Asks for contours at this step, in the field's unit, with the areas and volumes by level.
        cell: The metres across a cell of the saved map.
        zones: Asks for so many contiguous zones.
    """
    products = checked_products(Path("estimate"), threshold=threshold, contours=contours, cell=cell, zones=zones)
    try:
        places, levels, stamps = _floats(positions), _floats(values), None if times is None else _floats(times)
    except (TypeError, ValueError) as error:
        raise InputError(f"positions, values and times must be numbers ({error}).") from None
    levels = levels[:, 0] if levels.ndim == 2 and levels.shape[1] == 1 else levels
    names = [""] * levels.size if sensors is None else [str(sensor) for sensor in sensors]
    if levels.ndim != 1 or places.shape != (len(levels), 2) or len(names) != len(levels):
        raise InputError(
            f"positions has the shape {places.shape} and values {levels.shape}. Give n rows of x and y, n values "
            "and, if any, n sensors."
        )
    if stamps is not None and stamps.shape != levels.shape:
        raise InputError(f"times has the shape {stamps.shape}. Give one time, in seconds, for each of the values.")
    usable = np.isfinite(places).all(axis=1) & (abs(levels) < LARGEST_VALUE)
    if not usable.any():
        raise InputError("There is no reading with a finite position and value. Give at least one.")
    if skipped := int((~usable).sum()):
        log.warning("Left out %s whose position or value is not finite.", counted(skipped, "reading"))
    kept = [sensor for sensor, keep in zip(names, usable, strict=True) if keep]
    frame = Frame() if crs is None else Frame.in_system(crs)
    if crs is None and may_be_degrees(places[usable]):
        log.warning(
            'positions are read as metres, but look like degrees. If they are (lon, lat), pass crs="EPSG:4326".'
        )
    places = frame.place(places[usable], None, "positions")
    samples = Samples(positions=places, values=levels[usable], sensors=kept, name=name, geo=frame.geo, skipped=skipped)
    samples = replace(samples, times=None if stamps is None else stamps[usable])
    options = LogOptions(valid, no_data, keep_all, delay, offset)
    site = SiteOptions(covariate_sources(covariates, frame), boundary_value, counts, floor)
    return estimate_samples(samples, "readings", area, unit, options, site, products, crs=frame.bare_crs)


def checked_products(source: Path, **given: float | None) -> Products:
    """Checked as the mission keys of the same names are. An error begins with the `source`."""
    plain = {name: np.asarray(value).tolist() for name, value in given.items()}
    return Products(**read_section(Value(plain, source), PRODUCTS))


@one_blas_thread()
def estimate_samples(
    samples: Samples,
    title: str,
    area: ArrayLike | Path | str | None,
    unit: str,
    options: LogOptions,
    site: SiteOptions,
    products: Products,
    *,
    crs: str | None = None,
) -> Result:
    """What the function and the command share. `crs` is the system of an area that names none."""
    outline, geo = (samples.ground, samples.geo) if area is None else _read_area(area, samples, crs)
    samples = replace(site.floored(samples, title), unit=samples.unit or unit)
    if conflict := unit_conflict(samples.name, samples.unit):
        log.warning("%s", conflict)
    samples, account, suspects = prepare_log(samples, title, outline, options, site.counts)
    header = Header(
        kind="estimate",
        name=title,
        field_name=samples.name,
        field_unit=samples.unit,
        crs=geo.crs if geo else None,
        account=account,
        suspects=suspects.tolist(),
    )
    header = site.informed(products.asked_of(header), samples, outline, Frame(geo, bare_crs=crs))
    field_map, summary = estimate_field(header, samples.positions, samples.values, samples.sensors, outline)
    return Result(field_map, summary, field_map.record.survey_regions)


def _floats(given: ArrayLike) -> Floats:
    """NaN where a masked array has no data."""
    return np.asarray(np.ma.asarray(given, float).filled(np.nan))


def _read_area(area: ArrayLike | Path | str, samples: Samples, crs: str | None) -> tuple[Area, GeoFrame | None]:
    """The area in the readings' frame, and that frame: readings with none may turn out to be in the area's."""
    frame, where = Frame(samples.geo, bare_crs=crs), "the area"
    if isinstance(area, Path | str):
        outline, where = read_area_file(Path(area), frame), str(area)
    else:
        corners = frame.place(as_points("area", area), None, "area")
        outline = read_area(Value(corners.tolist(), FROM_PYTHON, "area"), Frame())
    if not outline.polygons:
        raise InputError(f"{where} leaves no area to map. Check its holes and exclusion zones.")
    guessed = None if samples.geo else frame.geo
    if not outline.contains(samples.positions).any():
        if outline.contains(_swapped(samples.positions, samples.geo)).any():
            pair = "latitude and longitude" if samples.geo else "x and y"
            raise InputError(
                f"No reading lies inside {where}, because {pair} are swapped in one of them. Swap them back."
            )
        advice = "Check that both have the same coordinate system."
        if guessed:
            advice = (
                "It is geographic, and the readings' x and y are not. Name their system with --crs, as in EPSG:32632."
            )
        raise InputError(f"No reading lies inside {where}. {advice}")
    if guessed:
        log.warning(
            "The readings' x and y are taken to be in %s, where they lie inside %s. Pass --crs to name their system.",
            *(guessed.name, where),
        )
    return outline, frame.geo


def _swapped(positions: Floats, geo: GeoFrame | None) -> Floats:
    if geo is None:
        return positions[:, ::-1]
    degrees = np.column_stack(geo.to_degrees(positions))
    swapped = geo.to_metres(*degrees[on_earth(degrees), ::-1].T)
    return swapped[np.isfinite(swapped).all(axis=1)]
