"""What a mission says of its site and quantities: covariates, a boundary value, and what each sensor measures."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ipp_planner.arrays import Floats
from ipp_planner.belief.covariates import Covariate
from ipp_planner.belief.fitting import EARLIER
from ipp_planner.belief.knowledge import Readout
from ipp_planner.formats.covariates import Source, read_covariates
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.mission.schema import SURFACE, read_section
from ipp_planner.formats.parsing.values import Value, suggestion
from ipp_planner.formats.samples.ground_truth import read_truth
from ipp_planner.mission.config import Mission, Robot

SITE_POINTS = 4000


def read_mission_covariates(value: Value, frame: Frame, site: Floats | None) -> tuple[Covariate, ...]:
    items = value.items("a list of rasters or tables") if isinstance(value.raw, list) else [value]
    if site is not None:
        site = site[:: len(site) // SITE_POINTS | 1]
    return read_covariates([_source(item) for item in items], frame, site)


def read_truths(value: Value, frame: Frame, robots: Sequence[Robot]) -> dict[str, Callable[[Floats], Floats]]:
    measured = sorted({sensor.measures for robot in robots for sensor in robot.sensors} - {""})
    truths: dict[str, Callable[[Floats], Floats]] = {}
    for name, entry in value.mapping("a raster or table for each quantity, as in {conductivity: ec.asc}").items():
        if name not in measured:
            hint = suggestion(name, measured) if measured else "Name it under a sensor's `measures`."
            raise entry.error(f"is no quantity that a sensor measures besides the field. {hint}")
        source = _source(entry)
        path = (entry.child("file") if isinstance(entry.raw, dict) else entry).existing_file()
        truths[name] = read_truth(path, frame, source.column, source.x, source.y)
    return truths


def check_knowledge(mission: Mission, document: Value) -> None:
    field, sensors = document.child("field"), document.child("sensors")
    if mission.boundary_value is not None and mission.area is None:
        raise field.child("boundary_value").error("needs the boundary on which it holds. Add `area`.")
    readouts: dict[str, Readout] = {}
    for sensor in (sensor for robot in mission.robots for sensor in robot.sensors):
        if readouts.setdefault(sensor.name, sensor.readout) != sensor.readout:
            raise document.child("robots").error(
                f"give the sensor {sensor.name} different measures, counts or floor. Give each kind its own name."
            )
        if sensor.counts and not sensor.measures and (mission.boundary_value or 0) < 0:
            raise field.child("boundary_value").wrong(f"0 or more, as {sensor.name} gives counts")
    if all(readout.measures for readout in readouts.values()):
        raise sensors.error(
            "all measure other quantities, so nothing reads the field. Leave `measures` out for the sensor that does, "
            "or give `field.name` the same name."
        )
    if taken := mission.knowledge.quantities.keys() & {EARLIER, *(each.name for each in mission.covariates)}:
        raise sensors.error(
            f"has a sensor that measures {min(taken)}, which also names a covariate. Rename the quantity, or give the "
            "covariate a `name`."
        )


def _source(item: Value) -> Source:
    if not isinstance(item.raw, dict):
        return Source(item.existing_file())
    given = read_section(item, SURFACE, required=("file",))
    source = Source(given["file"], given.get("value"), given.get("x"), given.get("y"))
    return source._replace(name=given.get("name", ""))
