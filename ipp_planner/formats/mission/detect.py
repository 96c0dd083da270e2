"""The `detect` section of a mission file, and the other keys that it cannot go with."""

from __future__ import annotations

from ipp_planner.formats.mission import schema as keys
from ipp_planner.formats.parsing.values import Value
from ipp_planner.mission.config import Detect, Mission

LEAST_SPACING = 0.1  # of the width: lanes that must lie closer than this are more likely a slip than a wish
SWEEPING_METHODS = ("aspo-refine", "lawnmower")


def read_detect(section: Value) -> Detect:
    return Detect(**keys.read_section(section, keys.DETECT, required=("width",)))


def check_detect(mission: Mission, document: Value) -> None:
    if (detect := mission.detect) is None:
        return
    section = document.child("detect")
    if mission.until:
        raise section.error("cannot go with `until`, as each says when the survey ends. Remove one of them.")
    if mission.explore:
        raise section.error("needs the whole area to be known, so it cannot go with `explore`. Remove one of them.")
    if mission.method not in SWEEPING_METHODS:
        raise document.child("method").error(f"is {mission.method}, but `detect` plans its own lanes. Remove `method`.")
    for robot in mission.robots:
        if robot.streaming_sensor is None:
            raise section.error(
                f"needs readings all along the route, but each sensor of {robot.name} has `uses`, `cost` or "
                "`duration`. Give it one that has none."
            )
        if all(sensor.measures for sensor in robot.sensors if sensor.streams):
            raise section.error(
                f"needs readings of the field all along the route, but {robot.name} streams only what `measures` "
                "names. Give it a sensor of the field, or make that quantity the field."
            )
    if 2 * mission.detection_reach(detect.width) < LEAST_SPACING * detect.width:
        raise section.child("width").error(
            f"is {detect.width:g} m, and a pass could cross so small a spot without a reading in it: readings are "
            f"{mission.reading_spacing:g} m apart, and the sensor may be {mission.sensor_error(detect.width):.3g} m "
            "off the route. Raise the width, or lower reading_spacing, detect.path_error or the sensor's offset."
        )
