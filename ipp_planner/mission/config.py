"""A mission, checked and in metres: what a mission file becomes."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Literal

from ipp_planner.arrays import Floats, Point
from ipp_planner.belief.covariates import Covariate
from ipp_planner.belief.field_model import FieldModel, FieldPrior
from ipp_planner.belief.knowledge import Knowledge, Readout
from ipp_planner.belief.shore import Shore
from ipp_planner.errors import InputError
from ipp_planner.mission.identity import Identity
from ipp_planner.mission.reading import Reading
from ipp_planner.planning.objectives.objective import Objective
from ipp_planner.planning.objectives.table import OBJECTIVES
from ipp_planner.planning.planners.planner import PLANNERS, Planner
from ipp_planner.world.area import Area
from ipp_planner.world.elevation import Elevation
from ipp_planner.world.geo import GeoFrame
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.motion.model import MotionModel
from ipp_planner.world.motion.vehicle import Energy, Ground, Vehicle
from ipp_planner.world.occupancy_grid import OccupancyGrid
from ipp_planner.world.rows import Rows

USUAL_PATH_ERROR = 1 / 30  # of the width to detect: 0.1 m in 3 m, as a rover with RTK or a laser keeps its line


@dataclass(frozen=True)
class Sensor:
    """`timeout` is how long the robot holds for a reading; `topic`, `type` and `field` name a ROS source.

    Readings outside `valid` or among `no_data` are dropped. With `no_data` left out, such values are inferred.
    A reading is of the place where the sensor was `delay` seconds before its stamp.
    `offset` is where it sits: the metres ahead of the robot, and to its left.
    One use takes `cost` metres of budget and `duration` seconds. With `use_all`, all its `uses` are wanted.
    """

    name: str = "sensor"
    noise_std: float | None = None
    uses: int | None = None
    cost: float = 0.0
    timeout: float = 60.0
    topic: str | None = None
    type: str | None = None
    field: str | None = None
    valid: tuple[float, float] | None = None
    no_data: tuple[float, ...] | None = None
    delay: float = 0.0
    duration: float = 0.0
    use_all: bool = False
    measures: str = ""
    counts: bool | None = None
    floor: float | None = None
    mavlink: str | None = None  # the MAVLink field that carries its readings

    @property
    def readout(self) -> Readout:
        return Readout(self.measures, self.counts, self.floor)

    offset: Point = (0.0, 0.0)

    def place(self, position: Point, yaw: float) -> Point:
        """Where it is when the robot has this pose."""
        arm = complex(*self.offset) * cmath.exp(1j * yaw)
        return position[0] + arm.real, position[1] + arm.imag

    @property
    def streams(self) -> bool:
        return self.uses is None and self.cost == 0 and self.duration == 0


@dataclass(frozen=True)
class Robot:
    """`budget` in metres, `time_limit` in seconds, `energy` and the sensors' uses are for each of its `sorties`.

    `battery_reserve` is the share of charge to come home with, and `resume_at` that at which to set out again.
    Unless it `has_budget`, `budget` is only the `range` that the other limits allow. `max_slope` is in degrees.
    """

    name: str
    budget: float
    start: Point | None = None
    goal: Point | Literal["home", "anywhere"] = "home"
    radius: float = 0.25
    sensors: tuple[Sensor, ...] = (Sensor(),)
    namespace: str | None = None
    time_limit: float | None = None
    battery_reserve: float = 0.15
    sorties: int = 1
    resume_at: float | None = None
    speed: float | None = None
    turn_rate: float | None = None
    turn_radius: float | None = None
    max_slope: float | None = None
    energy: Energy | None = None
    battery_volts: tuple[float, float] | None = None
    has_budget: bool = True
    mavlink: str | None = None  # the connection to its autopilot
    mavlink_system: int | None = None

    @property
    def vehicle(self) -> Vehicle:
        return Vehicle(self.speed, self.turn_rate, self.turn_radius, self.energy)

    @property
    def limits(self) -> Cost:
        """What one sortie may cost. The battery's reserve is kept back."""
        usable = self.energy.capacity * (1 - self.battery_reserve) if self.energy else math.inf
        return Cost(self.budget if self.has_budget else math.inf, self.time_limit or math.inf, usable)

    @cached_property
    def range(self) -> float:
        """The metres that all limits allow in one sortie, straight on over level ground or still water."""
        return MotionModel(self.vehicle).range(self.limits)

    @property
    def tightest_limit(self) -> str:
        """For messages: the key that bounds its range, and that key's value."""
        capacity = self.energy.capacity if self.energy else 0.0
        names = (
            f"budget is {self.budget:g} m",
            f"time_limit is {self.time_limit or 0:g} s",
            f"energy is {capacity:g} Wh",
        )
        shares = [rate / limit for rate, limit in zip(MotionModel(self.vehicle).level_metre, self.limits, strict=True)]
        return f"robots.{self.name}.{names[shares.index(max(shares))]}"

    @property
    def total_budget(self) -> float:
        return self.budget * self.sorties

    @property
    def total_range(self) -> float:
        return self.range * self.sorties

    def use_cost(self, sensor: Sensor) -> Cost:
        """What one use of the sensor takes from the limits."""
        return MotionModel(self.vehicle).standing(sensor.duration).plus(Cost(sensor.cost))

    def uses_cost(self, names: Iterable[str]) -> Cost:
        """What one use for each of these sensors' names takes from the limits."""
        costs = {sensor.name: self.use_cost(sensor) for sensor in self.sensors}
        return reduce(Cost.plus, (costs[name] for name in names), Cost())

    def most_uses(self, sensor: Sensor) -> int:
        """How often it can use a sensor that does not stream, in one sortie."""
        return int(1 / self.use_cost(sensor).share_of(self.limits) + 1e-9) if sensor.uses is None else sensor.uses

    @property
    def streaming_sensor(self) -> Sensor | None:
        """The first of those that stream: a reading that names no sensor is its."""
        return next((sensor for sensor in self.sensors if sensor.streams), None)


@dataclass(frozen=True)
class Until:
    """The accuracy at which a survey ends: the mean posterior variance over the area, as a share of the prior's or
    as its root in the field's unit. If both are given, both must hold."""

    variance_left: float | None = None
    std: float | None = None

    def variance(self, model: FieldModel) -> float:
        return min((self.variance_left or math.inf) * model.kernel.std**2, (self.std or math.inf) ** 2)


@dataclass(frozen=True)
class Detect:
    """Every disc of this `width` in the area is to hold a reading, though the robot strays by `path_error`. Metres."""

    width: float
    path_error: float | None = None


@dataclass(frozen=True)
class SimulationConfig:
    """The simulated world, which no planner sees. `truth` maps points to values; None draws from the prior.

    `detour` is the share driven beyond the plan; `dropped_readings` and `radio_loss` are shares too.
    `noise_std` is the streaming sensors' true noise, where it differs from what the mission states.
    `speed` is the rovers' true speed, where it differs from what each robot states, and `drain` their true use of
    energy over the stated one. Their batteries fall silent at the charge `battery_silent_at`.
    """

    truth: Callable[[Floats], Floats] | None = None
    seed: int = 0
    speed: float | None = None
    detour: float = 0.0
    pose_noise: float = 0.0
    dropped_readings: float = 0.0
    radio_range: float | None = None
    radio_loss: float = 0.0
    noise_std: float | None = None
    truths: Mapping[str, Callable[[Floats], Floats]] | None = None  # of the other quantities
    drain: float = 1.0
    battery_silent_at: float | None = None
    laser_range: float | None = None  # metres; with it, the robots know only what they have seen of the map

    def speed_of(self, robot: Robot) -> float:
        return self.speed or robot.speed or 1.0


@dataclass(frozen=True, eq=False)
class Mission:
    """`fingerprint` is the same for two loads of the same survey, on any machine.

    `replan_moves` limits a replan by work instead of by `replan_time`, so that a seed reproduces it.
    `keep_out` is the file's, and `drawn_keep_out` what the operator has added during the run.
    """

    robots: tuple[Robot, ...]
    name: str = "mission"
    fingerprint: str = ""
    identity: Identity | None = None
    map: OccupancyGrid | None = None
    area: Area | None = None
    keep_out: Area | OccupancyGrid | None = None
    drawn_keep_out: Area | None = None
    geo: GeoFrame | None = None
    objective: str = "variance"
    threshold: float | None = None
    contours: float | None = None
    cell: float | None = None
    zones: int | None = None
    until: Until | None = None
    method: str = "aspo-refine"
    seed: int = 0
    free_up_to: int = 25
    plan_time: float = 10.0
    replan_time: float = 0.25
    replan_moves: int | None = None
    reading_spacing: float = 0.5
    arrival_distance: float = 0.25
    roadmap_spacing: float | None = None
    field: FieldPrior = FieldPrior()
    field_name: str = "value"
    field_unit: str = ""
    prior_readings: tuple[Reading, ...] = ()
    must_visit: tuple[Point, ...] = ()
    simulation: SimulationConfig = SimulationConfig()
    elevation: Elevation | None = None
    current: Point = (0.0, 0.0)
    rows: Rows | None = None
    covariates: tuple[Covariate, ...] = ()
    boundary_value: float | None = None
    detect: Detect | None = None
    explore: bool = False
    fence_margin: float | None = None  # metres; None unless the area is known to be an autopilot's fence

    def sensor_error(self, width: float) -> float:
        """The metres by which a sensor may pass to one side of its route, in a search for spots of this width."""
        given = self.detect.path_error if self.detect else None
        arms = (abs(sensor.offset[1]) for robot in self.robots for sensor in robot.sensors if sensor.streams)
        return (USUAL_PATH_ERROR * width if given is None else given) + max(arms, default=0.0)

    def detection_reach(self, width: float) -> float:
        """How near a route must pass to a spot's centre, for the chord to be as long as the step between readings."""
        radius = max(width / 2 - self.sensor_error(width), 0.0)
        return math.sqrt(max(radius**2 - (self.reading_spacing / 2) ** 2, 0.0))

    def motion(self, robot: Robot) -> MotionModel:
        return MotionModel(robot.vehicle, Ground(self.elevation, self.current))

    @property
    def keep_outs(self) -> list[Area | OccupancyGrid]:
        return [zone for zone in (self.keep_out, self.drawn_keep_out) if zone is not None]

    @property
    def planner(self) -> Planner:
        return PLANNERS[self.method]

    @property
    def criterion(self) -> Objective:
        """The objective that `objective` names."""
        return OBJECTIVES[self.objective].configured(threshold=self.threshold)

    @cached_property
    def knowledge(self) -> Knowledge:
        sensors = [sensor for robot in self.robots for sensor in robot.sensors]
        readouts = {sensor.name: sensor.readout for sensor in sensors if sensor.readout != Readout()}
        guide = min((sensor.measures for sensor in sensors if sensor.streams), default="")
        has_shore = self.area is not None and self.boundary_value is not None
        shore = Shore(self.area.shape, self.boundary_value or 0.0) if self.area and has_shore else None
        return Knowledge(self.covariates, shore, readouts, guide)

    @property
    def noise_stds(self) -> dict[str, float | None]:
        return {sensor.name: sensor.noise_std for robot in self.robots for sensor in robot.sensors}

    @property
    def no_data_listed(self) -> list[str]:
        """The sensors whose no-data values are given, and so are not inferred."""
        return sorted({sensor.name for robot in self.robots for sensor in robot.sensors if sensor.no_data is not None})

    def namespace_of(self, robot: Robot) -> str:
        """A robot that is alone needs none."""
        return robot.namespace if robot.namespace is not None else robot.name if len(self.robots) > 1 else ""

    def robot(self, name: str) -> Robot:
        for robot in self.robots:
            if robot.name == name:
                return robot
        names = ", ".join(robot.name for robot in self.robots)
        raise InputError(f"The mission has no robot {name!r}. Use one of: {names}.", robot=name)
