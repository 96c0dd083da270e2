"""A mission's robots and their sensors, in the order of their names."""

from __future__ import annotations

import logging
import math
import re
from dataclasses import replace
from typing import Any

from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.mission.geometry import read_point
from ipp_planner.formats.mission.schema import ENERGY, ROBOT, SENSOR, read_section
from ipp_planner.formats.parsing.values import Value
from ipp_planner.mission.config import Robot, Sensor
from ipp_planner.mission.execution.sorties.docking import LEAST_USABLE_CHARGE
from ipp_planner.world.motion.vehicle import Energy

logger = logging.getLogger(__name__)

MAX_ROBOTS = 1000
MAX_SENSORS = 100
_ROBOT_NAME = re.compile(r"(?!.*__)[A-Za-z][A-Za-z0-9_]{0,63}")
_SENSOR_NAME = re.compile(r"[^\W_]([\w -]{0,62}\w)?")


def read_robots(document: Value, frame: Frame) -> tuple[Robot, ...]:
    section = document.child("robots")
    wanted = "each robot by name, as in `robots: {rover: {budget: 100}}`"
    entries = section.mapping(wanted)
    if not 0 < len(entries) <= MAX_ROBOTS or not isinstance(section.raw.get("budget", {}), dict):
        raise section.wrong(f"{wanted}, from 1 to {MAX_ROBOTS} of them")
    if len({name.lower() for name in entries}) < len(entries):
        raise section.error("has names that differ only in case, so their files could clash. Rename one.")
    shared = _sensor_settings(document.child("sensors"))
    robots = tuple(_robot(name, entries[name], shared, document, frame) for name in sorted(entries))
    noise_stds: dict[str, float | None] = {}
    for robot in robots:
        for sensor in robot.sensors:
            if noise_stds.setdefault(sensor.name, sensor.noise_std) != sensor.noise_std:
                raise section.error(f"give the sensor {sensor.name} different noise_std. Give each kind its own name.")
    spaces = [robot.namespace.strip("/") if robot.namespace is not None else robot.name for robot in robots]
    if len(set(spaces)) < len(spaces):
        raise section.error("share a namespace. Give each its own.")
    links = [(robot.mavlink, robot.mavlink_system) for robot in robots if robot.mavlink_system]
    if len(set(links)) < len(links):
        raise section.error("share a mavlink connection and its mavlink_system. Give each its own.")
    return robots


def _robot(name: str, entry: Value, shared: dict[str, dict[str, Any]], document: Value, frame: Frame) -> Robot:
    if not _ROBOT_NAME.fullmatch(name):
        raise entry.error(
            "cannot name a ROS namespace. Use up to 64 plain letters, digits and single underscores, "
            "beginning with a letter, as in rover_1."
        )
    given = read_section(entry, ROBOT)
    if "energy" in given:
        given["energy"] = _energy(given["energy"])
    if "start" in given:
        given["start"] = read_point(given["start"], frame)
    if goal := given.get("goal"):
        given["goal"] = goal.choice(("home", "anywhere")) if isinstance(goal.raw, str) else read_point(goal, frame)
    own = _sensor_settings(entry.child("sensors"))
    sensors = [Sensor(key, **(shared.get(key, {}) | own.get(key, {}))) for key in sorted(shared | own)]
    field = document.child("field").raw or {}
    sensors = [replace(each, measures="") if each.measures == field.get("name") else each for each in sensors]
    replaced = {sensor.measures for sensor in sensors if sensor.streams and sensor.name not in shared}
    sensors = [each for each in sensors if each.name in own or not (each.streams and each.measures in replaced)]
    for quantity in sorted({sensor.measures for sensor in sensors}):
        if len(streaming := [each.name for each in sensors if each.streams and each.measures == quantity]) > 1:
            section = (entry if own else document).child("sensors")
            raise section.error(
                f"has {' and '.join(streaming)} with no uses or cost, but only one sensor can read "
                f"{quantity or 'the field'} all along the way. Give the others `uses` or `cost`, or say what else each "
                "`measures`."
            )
    given["sensors"] = tuple(sensors) or (Sensor(),)
    has_budget = "budget" in given
    robot = Robot(name, given.pop("budget", math.inf), has_budget=has_budget, **given)
    _check_vehicle(robot, entry, has_elevation=document.child("elevation").raw is not None)
    _check_uses(robot, entry)
    if robot.sorties > 1 and robot.goal != "home":
        raise entry.child("sorties").error("needs round trips. Set `goal: home`, or leave `sorties` out.")
    if robot.resume_at is not None and robot.resume_at < robot.battery_reserve + LEAST_USABLE_CHARGE:
        raise entry.child("resume_at").wrong(f"a charge well above the battery_reserve of {robot.battery_reserve:g}")
    return robot if robot.has_budget else replace(robot, budget=robot.range)


def _energy(section: Value) -> Energy:
    energy = Energy(**read_section(section, ENERGY, required=("capacity",)))
    if not (energy.idle or energy.per_metre):
        raise section.error("does not say what drains the battery. Add `idle` in W, `per_metre` in J/m, or both.")
    return energy


def _check_vehicle(robot: Robot, entry: Value, has_elevation: bool) -> None:
    for name, given in (("energy", robot.energy), ("turn_rate", robot.turn_rate)):
        if given and robot.speed is None:
            raise entry.child(name).error(f"needs the robot's cruising speed. Add {entry.key}.speed, in m/s.")
    if robot.turn_rate and robot.turn_radius:
        raise entry.child("turn_radius").error(
            "and turn_rate are both given. Keep turn_rate if the robot can turn on the spot, or else turn_radius."
        )
    if math.isinf(robot.range):
        raise entry.child("budget").error(
            "is missing. Add it: metres that the robot may travel in one sortie. "
            "Or give its `speed`, with a `time_limit` or its `energy`."
        )
    if robot.range <= 0:
        raise entry.child("battery_reserve").wrong("a share below 1, or no energy is left to drive with")
    if robot.max_slope and not has_elevation:
        raise entry.child("max_slope").error("needs the ground's height. Add `elevation`, with a raster.")
    if has_elevation and robot.energy and not robot.energy.mass:
        logger.warning("%s: %s.energy has no `mass`, so climbing is taken to cost nothing.", entry.path, entry.key)


def _check_uses(robot: Robot, entry: Value) -> None:
    for sensor in robot.sensors:
        if sensor.topic and sensor.mavlink:
            raise entry.error(f"has the sensor {sensor.name} with both a `topic` and a `mavlink` field. Keep one.")
        if sensor.use_all and sensor.uses is None:
            raise entry.error(f"has the sensor {sensor.name} with `use_all`, but no number of them. Add its `uses`.")
        if sensor.uses is None and not sensor.streams and not robot.use_cost(sensor).share_of(robot.limits):
            raise entry.error(
                f"has no limit that a use of the sensor {sensor.name} counts against, so nothing says how often to "
                "use it. Add the sensor's `uses`."
            )


def _sensor_settings(section: Value) -> dict[str, dict[str, Any]]:
    wanted = "each sensor by name, as in `sensors: {probe: {noise_std: 0.1}}`"
    entries = {} if section.raw is None else section.mapping(wanted)
    if len(entries) > MAX_SENSORS or any(
        name in SENSOR and not isinstance(entries[name].raw, dict) for name in entries
    ):
        raise section.wrong(f"{wanted}, at most {MAX_SENSORS} of them")
    for name, entry in entries.items():
        if not _SENSOR_NAME.fullmatch(name):
            raise entry.error("is not a usable name. Use up to 64 letters, digits, spaces, hyphens and underscores.")
    return {name: read_section(entry, SENSOR) for name, entry in entries.items()}
