"""Every key of a mission file: how its value is checked, and what it means."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from ipp_planner.belief.kernels import CORRELATIONS
from ipp_planner.formats.parsing.values import Value, suggestion
from ipp_planner.mission.config import Mission
from ipp_planner.planning.objectives.table import mission_objectives
from ipp_planner.planning.planners.planner import PLANNERS

FORMAT = 1
_ROS_NAME = r"(?!.*__)[A-Za-z_][A-Za-z0-9_]*"
_CONNECTION = r"((udp|udpin|udpout|udpbcast|tcp|tcpin):)?[\w.-]+:\d{1,5}|/[^,]+(,\d{3,7})?"
MAVLINK_FIELD = r"(\w+)(?:\[([^\]]+)])?\.(\w+)(?:\[(\d+)])?"  # the message, its instance, the field, its element


class Key(NamedTuple):
    """With no `read`, the value is passed on unchecked, as it needs other keys to be understood."""

    description: str
    read: Callable[[Value], Any] | None = None


def _matching(pattern: str, wanted: str) -> Callable[[Value], str]:
    def read(value: Value) -> str:
        if len(value.text()) > 200 or not re.fullmatch(pattern, value.text()):
            raise value.wrong(wanted)
        return value.text()

    return read


def read_offset(value: Value) -> tuple[float, float]:
    expected = "two numbers: the metres ahead, and the metres to the left"
    if len(parts := value.items(expected)) != 2:
        raise value.wrong(expected)
    ahead, left = (part.number(-1000, 1000) for part in parts)
    return ahead, left


def read_valid(value: Value) -> tuple[float, float]:
    """Either end may be null or infinite."""
    wanted = "the lowest and the highest valid reading, in that order, as in [0.3, 50]"
    ends = zip(value.items(wanted, 2, 2), (-math.inf, math.inf), strict=True)
    low, high = (endless if end.raw in (None, endless) else end.number() for end, endless in ends)
    if not low < high:
        raise value.wrong(wanted)
    return low, high


def read_no_data(value: Value) -> tuple[float, ...]:
    items = value.items(at_most=1000) if isinstance(value.raw, list | tuple) else [value]
    return tuple(item.number() for item in items if item.raw == item.raw)  # NaN is always dropped


def _read_turn_rate(value: Value) -> float:
    if value.positive() > 12:
        raise value.wrong("radians a second, at most 12: 30 degrees a second is 0.52")
    return value.positive()


def _read_volts(value: Value) -> tuple[float, float]:
    wanted = "the volts of an empty and of a full battery, in that order, as in [21.0, 25.2]"
    empty, full = (item.positive(2000) for item in value.items(wanted, 2, 2))
    if not empty < full:
        raise value.wrong(wanted)
    return empty, full


_positive = partial(Value.positive, high=1e9)
_not_negative = partial(Value.number, low=0, high=1e9)
_deviation = partial(Value.positive, high=1e30)
_level = partial(Value.number, low=-1e30, high=1e30)
_share = partial(Value.number, low=0, high=1)
_seed = partial(Value.integer, high=2**63 - 1)
_COLUMNS = {
    "value": Key("The column that holds the values", Value.text),
    "x": Key("The column of x or longitude, where it cannot be told", Value.text),
    "y": Key("The column of y or latitude, where it cannot be told", Value.text),
}

PRODUCTS = {
    "threshold": Key("The level whose exceedance matters; the objective `above` needs it", _level),
    "contours": Key("The step between two contours, in the field's unit", _deviation),
    "cell": Key("The metres across a cell of field.csv and field.tif", _positive),
    "zones": Key("How many contiguous zones to divide the area into", partial(Value.integer, low=1, high=50)),
}
SETTINGS = {
    "name": Key("The mission's title in reports", Value.text),
    "objective": Key(
        "What the survey is for, such as variance or maximum", lambda value: value.choice(mission_objectives())
    ),
    **PRODUCTS,
    "explore": Key("Whether the map's unknown parts are to be surveyed too, as it grows", Value.flag),
    "method": Key("The planning method", partial(Value.choice, choices=PLANNERS)),
    "seed": Key("The planner's random seed", _seed),
    "free_up_to": Key("Cells of this occupancy or less are drivable", partial(Value.integer, high=99)),
    "plan_time": Key("Seconds that planning ahead of time may take", _positive),
    "replan_time": Key("Seconds that one replan may take", _positive),
    "replan_moves": Key(
        "Limits a replan by a count of moves instead of by time", partial(Value.integer, low=1, high=1e12)
    ),
    "reading_spacing": Key("Metres of travel between two readings that count as separate", _positive),
    "arrival_distance": Key("A robot this many metres from a place has arrived", _positive),
    "fence_margin": Key("The autopilot's FENCE_MARGIN, which planned routes keep clear of", _not_negative),
    "roadmap_spacing": Key("Metres between the places that routes are made of; derived if left out", _positive),
}
PLACE = {
    "map": Key("A map_server file"),
    "area": Key("The area to survey: a file, or a list of corners"),
    "keep_out": Key("Keep-out zones: a Nav2 mask, a file of polygons, corners, or a list of those"),
    "crs": Key("The projected coordinate system that x and y are in, such as EPSG:32617"),
    "must_visit": Key("Points that some robot must pass: a list, or a table"),
    "prior_readings": Key("A table or bag of earlier readings"),
    "elevation": Key("A raster of the ground's height, in metres"),
    "current": Key("The water's velocity along x and y, in m/s"),
    "rows": Key("Crop rows to keep to: a file of lines, or their direction and spacing"),
}
TOP = {
    "format": Key("The version of the file's format"),
    **SETTINGS,
    **PLACE,
    **{name: Key("A section") for name in ("datum", "until", "detect", "field", "sensors", "robots", "simulation")},
}
POINT = {
    "lat": Key("Degrees north", partial(Value.number, low=-90, high=90)),
    "lon": Key("Degrees east", partial(Value.number, low=-180, high=360)),
}
DATUM = POINT | {
    "yaw": Key("Radians from east to the map's x axis, anticlockwise", partial(Value.number, low=-7, high=7))
}
FIELD = {
    "name": Key("What is measured, for reports", Value.text),
    "unit": Key("The unit of the readings, for reports", Value.text),
    "kernel": Key(f"The field's smoothness: {', '.join(CORRELATIONS)}", partial(Value.choice, choices=CORRELATIONS)),
    "length_scale": Key("Metres over which the field stays alike", _positive),
    "std": Key("How far the field varies about its mean", _deviation),
    "mean": Key("The field's mean", _level),
    "covariates": Key("Rasters or tables that may explain the field"),
    "boundary_value": Key("The field's value on the edge of the area, as a depth of 0 at the shore", _level),
}
SURFACE = {
    "file": Key("A raster or a table", Value.existing_file),
    **_COLUMNS,
    "name": Key("What the report calls it", Value.text),
}
UNTIL = {
    "variance_left": Key("End once this share of the field's variance is left", partial(Value.positive, high=1)),
    "std": Key("End once the map's typical standard deviation is this, in the field's unit", _deviation),
}
DETECT = {
    "width": Key(
        "The diameter in metres of the smallest spot that must not be missed", partial(Value.positive, high=1e5)
    ),
    "path_error": Key("The metres by which the robot may stray from its route", _not_negative),
}
PRIOR_READINGS = {
    "file": Key("A table or bag of earlier readings", Value.existing_file),
    **_COLUMNS,
    "sensor": Key("The sensor that took them"),
}
ROWS = {
    "degrees": Key(
        "The direction of the rows, anticlockwise from the x axis", partial(Value.number, low=-360, high=360)
    ),
    "spacing": Key("The metres from one row that may be driven to the next", _positive),
    "through": Key("A point on one of the rows"),
    "headland": Key("The metres from the boundary within which the robot drives freely", _positive),
    "file": Key("A file of lines, in place of straight rows", Value.existing_file),
}
ENERGY = {
    "capacity": Key("The battery's watt-hours", _positive),
    "idle": Key("The watts that the robot draws at all times", _not_negative),
    "per_metre": Key("The joules that one level metre takes", _not_negative),
    "mass": Key("The kilograms that it lifts uphill", _not_negative),
}
SENSOR = {
    "noise_std": Key("The standard deviation of a reading's error", _deviation),
    "valid": Key("The lowest and the highest valid reading; others are dropped", read_valid),
    "no_data": Key("The values that stand for no reading: a number or a list; inferred if left out", read_no_data),
    "delay": Key("Seconds by which a reading lags the place that it is of", partial(Value.number, low=0, high=3600)),
    "offset": Key("Where it sits: the metres ahead of the robot, and to its left", read_offset),
    "measures": Key("The quantity that it reads, if that is not the field", Value.text),
    "counts": Key("Whether its readings are Poisson counts; recognised if left out", Value.flag),
    "floor": Key("A reading at or under this says only that the field is that low", _level),
    "uses": Key("How often each robot may use it", partial(Value.integer, high=1e6)),
    "cost": Key("Metres of budget that one use costs", _not_negative),
    "duration": Key("Seconds that one use takes", _not_negative),
    "use_all": Key("Whether all its uses must be made", Value.flag),
    "timeout": Key("Seconds that the robot holds for its reading", _positive),
    "topic": Key("The ROS topic that carries its readings", _matching(rf"(~?/)?{_ROS_NAME}(/{_ROS_NAME})*", "a topic")),
    "type": Key("That topic's message type", _matching(r"\w+/(msg/)?\w+", "a type such as sensor_msgs/Temperature")),
    "field": Key("The message's numeric field, dotted if nested", Value.text),
    "mavlink": Key(
        "The MAVLink field that carries its readings",
        _matching(MAVLINK_FIELD, "a MAVLink message and its field, as in WATER_DEPTH.distance"),
    ),
}
ROBOT = {
    "budget": Key("Metres that the robot may travel in one sortie", _positive),
    "start": Key("Where it starts, if it does not report that itself"),
    "goal": Key("Where it ends: home, anywhere or a point"),
    "radius": Key("Metres that its centre keeps from obstacles", _not_negative),
    "namespace": Key("Its ROS namespace", _matching(rf"/?({_ROS_NAME}(/{_ROS_NAME})*)?", "a ROS namespace")),
    "time_limit": Key("Seconds after which it must be at its goal", _positive),
    "battery_reserve": Key("The share of charge to come home with", _share),
    "sorties": Key("How many round trips it makes, each of `budget`", partial(Value.integer, low=1, high=1000)),
    "resume_at": Key("The share of charge at which it sets out again by itself", _share),
    "speed": Key("Its cruising speed in m/s; through the water, for a boat", partial(Value.positive, high=1000)),
    "turn_rate": Key("The radians a second at which it turns, on the spot if need be", _read_turn_rate),
    "turn_radius": Key("The metres of its tightest turn, if it cannot turn on the spot", _positive),
    "max_slope": Key("The degrees of the steepest ground that it may drive on", partial(Value.positive, high=90)),
    "battery_volts": Key("The volts of its battery when empty and when full", _read_volts),
    "mavlink": Key(
        "The connection to its autopilot",
        _matching(_CONNECTION, "a connection such as udpin:127.0.0.1:14551, tcp:127.0.0.1:5760 or /dev/ttyACM0,115200"),
    ),
    "mavlink_system": Key(
        "Its autopilot's system id, where several share the connection", partial(Value.integer, low=1, high=255)
    ),
    "energy": Key("A section"),
    "sensors": Key("A section"),
}
SIMULATION = {
    "truth": Key("The true field: a raster or a table"),
    **_COLUMNS,
    "truths": Key("The truth of each other quantity, by its name"),
    "seed": Key("The random seed of the truth and the noise", _seed),
    "speed": Key("The rovers' true speed in m/s, if it is not the one that they state", _positive),
    "drain": Key("The rovers' true use of energy, over the one that they state", _positive),
    "battery_silent_at": Key("The charge at which their batteries stop reporting", _share),
    "detour": Key("The share that the rover drives beyond the plan", _share),
    "pose_noise": Key("The standard deviation of reported positions, in metres", _not_negative),
    "dropped_readings": Key("The share of readings that are lost", _share),
    "laser_range": Key("Metres that the laser sees, which draws the map as they go", partial(Value.positive, high=100)),
    "radio_range": Key("Metres within which robots hear each other", _not_negative),
    "radio_loss": Key("The share of messages that are lost", _share),
    "noise_std": Key("The streaming sensors' true noise", _not_negative),
}
_SECTIONS = {
    "at the top": TOP,
    "under field": FIELD,
    "under until": UNTIL,
    "under detect": DETECT,
    "under a sensor": SENSOR,
    "under a robot": ROBOT,
    "under a robot's energy": ENERGY,
    "under rows": ROWS,
    "under simulation": SIMULATION,
}


def read_section(section: Value, keys: Mapping[str, Key], required: tuple[str, ...] = ()) -> dict[str, Any]:
    """The checked values of the keys that are given. An empty value counts as left out."""
    given = {} if section.raw is None else section.mapping(f"keys such as {', '.join(list(keys)[:3])}")
    for name, value in given.items():
        if name not in keys:
            homes = [place for place, known in _SECTIONS.items() if name in known]
            hint = f"It belongs {' or '.join(homes)}. " if homes else ""
            raise value.error(f"is not a known key. {hint}{suggestion(name, keys)}")
    given = {name: value for name, value in given.items() if value.raw is not None}
    for name in required:
        if name not in given:
            raise section.child(name).error(f"is missing. Add it: {keys[name].description.lower()}.")
    return {name: read(value) if (read := keys[name].read) else value for name, value in sorted(given.items())}


def scalar_keys(mission: Mission) -> dict[str, str]:
    """The dotted keys that can override this mission's file, each with its description."""
    sections = {"": SETTINGS | PLACE, "datum.": DATUM, "until.": UNTIL, "field.": FIELD, "simulation.": SIMULATION}
    sections["rows."] = ROWS
    sections["detect."] = DETECT
    for robot in mission.robots:
        sections[f"robots.{robot.name}."] = {
            name: key for name, key in ROBOT.items() if name not in ("sensors", "energy")
        }
        sections[f"robots.{robot.name}.energy."] = ENERGY
        for sensor in robot.sensors:
            sections[f"robots.{robot.name}.sensors.{sensor.name}."] = SENSOR
            if all(sensor.name in (own.name for own in other.sensors) for other in mission.robots):
                sections[f"sensors.{sensor.name}."] = SENSOR
    return {prefix + name: key.description for prefix, keys in sections.items() for name, key in keys.items()}
