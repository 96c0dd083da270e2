"""A mission file, and the files that it names, as a `Mission`."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.belief.screening.log_checks import screen
from ipp_planner.belief.screening.outliers import SPIKE
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.maps.map_server import read_map
from ipp_planner.formats.mission import schema as keys
from ipp_planner.formats.mission.detect import check_detect, read_detect
from ipp_planner.formats.mission.geometry import read_area, read_frame, read_keep_out, read_point_list
from ipp_planner.formats.mission.ground import read_current, read_elevation, read_rows
from ipp_planner.formats.mission.knowledge import check_knowledge, read_mission_covariates, read_truths
from ipp_planner.formats.mission.robots import read_robots
from ipp_planner.formats.mission.schema import read_section
from ipp_planner.formats.parsing.documents import read_yaml
from ipp_planner.formats.parsing.values import FROM_PYTHON, Value
from ipp_planner.formats.samples.ground_truth import read_truth
from ipp_planner.formats.samples.samples import read_samples
from ipp_planner.mission.config import Mission, Robot, SimulationConfig, Until
from ipp_planner.mission.environment.fence_margin import USUAL_MARGIN
from ipp_planner.mission.environment.geofence import swap_hint
from ipp_planner.mission.identity import Identity, digest
from ipp_planner.mission.recording.entries import Reading
from ipp_planner.mission.results.products import check_cell
from ipp_planner.mission.results.spikes import listed_spikes
from ipp_planner.planning.objectives.table import OBJECTIVES
from ipp_planner.planning.planners.planner import PLANNERS
from ipp_planner.world.area import Area
from ipp_planner.world.occupancy_grid import FREE, OccupancyGrid

logger = logging.getLogger(__name__)

FENCE_SUFFIXES = ".plan", ".waypoints", ".fen"


def load_mission(
    source: Path | str | Mapping[str, Any], overrides: Mapping[str, object] | None = None, *, with_map: bool = True
) -> Mission:
    """Read and check a mission, for `plan` or `simulate`.

    Args:
        source: A mission file, or a dict of the same keys whose paths are relative to the current folder.
        overrides: Values that replace the file's, by dotted key, as in `{"robots.rover.budget": 80}`.
        with_map: If false, the map and the simulation's truth are not read, and their files need not exist.

    Raises:
        InputError: Which names the file, the key and the fix.
    """
    document = mission_document(source, overrides or {})
    top = read_section(document, keys.TOP)
    settings: dict[str, Any] = {"name": document.path.stem} | {name: top[name] for name in keys.SETTINGS if name in top}
    if OBJECTIVES[objective := settings.get("objective", "variance")].needs_threshold and "threshold" not in settings:
        raise document.child("threshold").wrong(f"the level that the objective `{objective}` is about")
    if until := read_section(document.child("until"), keys.UNTIL):
        settings["until"] = Until(**until)
    if "detect" in top:
        settings["detect"] = read_detect(top["detect"])
    field = read_section(document.child("field"), keys.FIELD)
    labels = {f"field_{name}": field.pop(name) for name in ("name", "unit") if name in field}
    covariates = field.pop("covariates", None)
    settings["boundary_value"] = field.pop("boundary_value", None)
    simulation = read_section(document.child("simulation"), keys.SIMULATION)
    truth_file, *columns = (simulation.pop(name, None) for name in ("truth", "value", "x", "y"))

    # The first geographic thing chooses the frame, so these are read in a fixed order.
    frame = read_frame(top.get("datum"), top.get("crs"), has_map="map" in top)
    grid = read_map(top["map"].existing_file()) if with_map and "map" in top else None
    area = read_area(top["area"], frame) if "area" in top else None
    robots = read_robots(document, frame)
    if any(robot.mavlink for robot in robots) or (area and str(top["area"].raw).lower().endswith(FENCE_SUFFIXES)):
        settings.setdefault("fence_margin", USUAL_MARGIN)
    must_visit = read_point_list(top["must_visit"], frame) if "must_visit" in top else ()
    keep_out = read_keep_out(top["keep_out"], frame) if "keep_out" in top else None
    truth = read_truth(truth_file.existing_file(), frame, *columns) if with_map and truth_file else None
    if truth and not (grid or area):
        area = truth.area()
    if (truths := simulation.pop("truths", None)) and with_map:
        simulation["truths"] = read_truths(truths, frame, robots)
    if covariates is not None:
        settings["covariates"] = read_mission_covariates(covariates, frame, _site_points(area, grid))
    if "elevation" in top:
        settings["elevation"] = read_elevation(top["elevation"], frame, _site_points(area, grid), robots)
    if "current" in top:
        settings["current"] = read_current(top["current"], robots)
    if "rows" in top:
        settings["rows"] = read_rows(top["rows"], frame, area)
    likely = [name for name in (labels.get("field_name"), columns[0]) if name]
    unit = labels.get("field_unit", "")
    prior = _prior_readings(top["prior_readings"], frame, robots, likely, unit) if "prior_readings" in top else ()

    if place := area or grid:
        _warn_if_apart(document, place, frame, "keep_out", _corners(keep_out) if keep_out else [])
        _warn_if_apart(document, place, frame, "simulation.truth", truth.extent if truth else [])
        _warn_if_apart(document, place, frame, "prior_readings", [(reading.x, reading.y) for reading in prior])
    mission = Mission(
        robots,
        map=grid,
        area=area,
        keep_out=keep_out,
        geo=frame.geo,
        field=FieldPrior(**field),
        prior_readings=prior,
        must_visit=must_visit,
        simulation=SimulationConfig(truth, **simulation),
        **settings,
        **labels,
    )
    check_knowledge(mission, document)
    check_detect(mission, document)
    _check_method(mission, document)
    _check_cell(mission, document)
    identity = _identity(mission, top)
    return replace(mission, identity=identity, fingerprint=identity.fingerprint())


def _check_method(mission: Mission, document: Value) -> None:
    """The other methods walk from node to node, and turn on the spot."""
    steering = [name for name in PLANNERS.built_in if PLANNERS[name].improves_warm_start or PLANNERS[name].keeps_route]
    for robot in mission.robots:
        if robot.turn_radius and mission.method not in steering:
            raise document.child("method").error(
                f"is {mission.method}, which cannot keep to robots.{robot.name}.turn_radius. "
                f"Use one of: {', '.join(steering)}."
            )


def _check_cell(mission: Mission, document: Value) -> None:
    if mission.cell and (place := mission.area or mission.map):
        corners = np.asarray(_corners(place))
        try:
            check_cell(
                mission.cell, corners, place.shape.area if isinstance(place, Area) else np.ptp(corners, 0).prod()
            )
        except InputError as error:
            raise document.child("cell").error(f"does not fit the area. {error}") from None


def mission_document(source: Path | str | Mapping[str, Any], overrides: Mapping[str, object]) -> Value:
    if not isinstance(source, Mapping | str | os.PathLike):
        raise InputError(f"The mission is {source!r:.80}. Give the path of a mission file, or a dict of its keys.")
    path, raw = (
        (FROM_PYTHON, _plain(source)) if isinstance(source, Mapping) else (Path(source), read_yaml(Path(source)))
    )
    Value(raw, path).mapping("a mission, with `robots` and a `map` or an `area`")
    for key, value in sorted(overrides.items()):
        raw = _with(raw, key.split("."), _plain(value))
    document = Value(raw, path)
    if raw.get("format") is not None and document.child("format").integer(1) > keys.FORMAT:
        raise document.child("format").error(
            f"is {raw['format']}, but only {keys.FORMAT} is known. Update ipp_planner."
        )
    if "image" in raw and "resolution" in raw:
        raise document.error(f"is a map, not a mission. Write a mission file that has `map: {path.name}`.")
    return document


def _plain(value: Any) -> Any:
    """Python's and NumPy's containers, as YAML would give them."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _with(section: object, names: Sequence[str], value: object) -> Any:
    """A copy, as YAML's aliases can share one section between robots."""
    if not names:
        return value
    known = section if isinstance(section, dict) else {}
    return known | {names[0]: _with(known.get(names[0]), names[1:], value)}


def _prior_readings(
    value: Value, frame: Frame, robots: Sequence[Robot], likely: Sequence[str], unit: str
) -> tuple[Reading, ...]:
    if isinstance(value.raw, dict):
        given = read_section(value, keys.PRIOR_READINGS, required=("file",))
    else:
        given = {"file": value.existing_file()}
    names = sorted({sensor.name for robot in robots for sensor in robot.sensors})
    of_field = [sensor for robot in robots for sensor in robot.sensors if not sensor.measures] or robots[0].sensors
    usual = max(of_field, key=lambda sensor: sensor.streams).name
    if "sensor" in given and (usual := given["sensor"].text()) not in names:
        raise given["sensor"].wrong(f"one of the mission's sensors: {', '.join(names)}")
    columns = (given.get(name) for name in ("value", "x", "y"))
    samples = read_samples(given["file"], *columns, frame=frame, likely=[*likely, usual], unit=unit, censored=True)
    sensors = np.array([sensor if sensor in names else usual for sensor in samples.sensors])
    causes = np.full(len(sensors), "", object)
    for sensor in {sensor.name: sensor for robot in robots[::-1] for sensor in robot.sensors}.values():
        own = sensors == sensor.name
        below = own & (samples.values <= (-np.inf if sensor.floor is None else sensor.floor))
        if samples.below is not None and (unknown := own & samples.below & ~below).any():
            limit = samples.values[unknown].max()
            raise value.error(f"has readings such as <{limit:g}. Give the sensor {sensor.name} `floor: {limit:g}`.")
        if any(map(sensor.readout.is_impossible, samples.values[own].tolist())):
            raise value.error(
                f"has readings that are negative or fractional, but {sensor.name} gives counts. Correct them."
            )
        causes[own] = screen(
            *(samples.positions[own], samples.values[own], sensors[own].tolist()),
            source=str(given["file"]),
            remedy=f"If it is real, give the sensor {sensor.name} `no_data: []`.",
            valid=sensor.valid,
            no_data=sensor.no_data,
            below=below[own],
        )
    listed_spikes(samples.positions[causes == SPIKE], samples.values[causes == SPIKE], samples.geo, str(given["file"]))
    kept = causes == ""
    rows = zip(samples.positions[kept].tolist(), samples.values[kept].tolist(), sensors[kept].tolist(), strict=True)
    return tuple(
        Reading("", 0.0, x, y, sensor, level, sequence=index) for index, ((x, y), level, sensor) in enumerate(rows)
    )


def _corners(place: Area | OccupancyGrid) -> ArrayLike:
    if isinstance(place, Area):
        return np.reshape(place.bounds, (2, 2))
    height, width = place.cells.shape
    return place.to_world([(0, 0), (width, 0), (width, height), (0, height)])


def _site_points(area: Area | None, grid: OccupancyGrid | None) -> Floats | None:
    """Points spread evenly over the area, or else over the map's free cells. None if neither is known yet."""
    if (place := area or grid) is None:
        return None
    corners = np.asarray(_corners(place))
    shares = (np.argwhere(np.ones((200, 200))) + 0.5) / 200
    points = corners.min(axis=0) + shares * np.ptp(corners, axis=0)
    inside = place.contains(points) if isinstance(place, Area) else place.at(points) == FREE
    return points[inside] if inside.any() else corners


def _warn_if_apart(document: Value, place: Area | OccupancyGrid, frame: Frame, key: str, points: ArrayLike) -> None:
    here, there = np.asarray(_corners(place)), np.asarray(points)
    if len(there) and ((there.min(axis=0) > here.max(axis=0)) | (there.max(axis=0) < here.min(axis=0))).any():
        hint = swap_hint(place if isinstance(place, Area) else None, there.mean(axis=0), frame.geo)
        logger.warning(
            "%s: %s lies wholly outside the survey area, near (%.0f, %.0f). %s",
            *(document.path, key, *there.mean(axis=0), hint or "Check that both use one frame."),
        )


def _identity(mission: Mission, top: Mapping[str, Any]) -> Identity:
    """What makes it the same survey: robots, tuning, and all that may change during a run may differ."""
    shared = top["sensors"].raw if "sensors" in top else {}
    purpose = (
        mission.objective,
        mission.threshold if mission.criterion.needs_threshold else None,
        astuple(mission.field),
        mission.field_unit,
        [(name, mission.noise_stds.get(name)) for name in sorted(shared)],
    )
    # Only where a mission has them, so that those without keep the fingerprints of earlier releases.
    knowledge = (
        *sorted((name, astuple(each)) for name, each in mission.knowledge.readouts.items() if name in shared),
        *([] if mission.boundary_value is None else [mission.boundary_value]),
        *(covariate.name for covariate in mission.covariates),
    )
    ground = digest(mission.map, mission.area, mission.geo, sorted(mission.noise_stds.items()))
    return Identity(purpose, mission.area if "area" in top else None, knowledge, ground)
