"""What a run's files need to know of its mission."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ipp_planner.belief.covariates import Covariate
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.belief.knowledge import Knowledge, Readout
from ipp_planner.belief.shore import Shore
from ipp_planner.mission.changes.change import BUDGET, KEEP_OUT, UNTIL, Change, limit_key
from ipp_planner.mission.changes.terms import InForce, restored_keep_out, term_digests, terms_of
from ipp_planner.mission.changes.wording import history
from ipp_planner.mission.config import Mission, Robot, Until
from ipp_planner.mission.recording.stored_covariates import from_stored, to_stored
from ipp_planner.mission.recording.vehicles import stored_ground, stored_vehicles
from ipp_planner.world.area import Area, Circle

Polygons = list[list[list[list[float]]]]


@dataclass(frozen=True)
class Header:
    """Journals store these names, so add to them with a default and never rename one.

    `kind` is plan, simulate, live, team or estimate. `budgets` has the robots whose run this is; `streaming` names the
    streaming sensor of each robot in the mission that has one. A prior reading is (x, y, value, sensor).
    """

    kind: str
    name: str
    fingerprint: str = ""
    budgets: dict[str, float] = field(default_factory=dict)
    streaming: dict[str, str] = field(default_factory=dict)
    limited_sensors: list[str] = field(default_factory=list)
    noise_stds: dict[str, float | None] = field(default_factory=dict)
    prior: FieldPrior = FieldPrior()
    field_name: str = "value"
    field_unit: str = ""
    objective: str = "variance"
    threshold: float | None = None
    contours: float | None = None
    cell: float | None = None
    zones: int | None = None
    method: str = ""
    reading_spacing: float = 0.5
    free_up_to: int = 25
    crs: str | None = None
    must_visit: list[list[float]] = field(default_factory=list)
    prior_readings: list[tuple[float, float, float, str]] = field(default_factory=list)
    area: Polygons = field(default_factory=list)
    keep_out: Polygons = field(default_factory=list)
    sorties: dict[str, int] = field(default_factory=dict)
    circles: list[tuple[float, float, float, bool]] = field(default_factory=list)
    hold_times: dict[str, dict[str, float]] = field(default_factory=dict)  # seconds, by robot and limited sensor
    no_data_listed: list[str] = field(default_factory=list)  # sensors whose no-data values are not to be inferred
    radii: dict[str, float] = field(default_factory=dict)
    until: dict[str, float | None] | None = None
    budget_curve: list[dict[str, Any]] = field(default_factory=list)  # of a plan: as in its summary
    covariates: tuple[Covariate, ...] = ()
    boundary_value: float | None = None
    readouts: dict[str, Readout] = field(default_factory=dict)
    guide: str = ""  # the quantity whose map the routes improve, if not the field
    also_streaming: dict[str, list[str]] = field(default_factory=dict)  # by robot, after the one in `streaming`
    censored: list[int] = field(default_factory=list)  # which prior readings are only an upper limit
    allowed_uses: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)  # by robot and sensor, a sortie
    vehicles: dict[str, dict[str, Any]] = field(default_factory=dict)  # of robots with a speed or a max_slope
    ground: dict[str, Any] = field(default_factory=dict)
    terms: dict[str, str] = field(default_factory=dict)  # digests of the keys that may change, as the node began
    changes: list[dict[str, Any]] = field(default_factory=list)  # of an amended header: their history, in words
    # Of an estimate, whose readings are the prior ones:
    account: dict[str, Any] = field(default_factory=dict)  # what its summary says of the log
    suspects: list[list[float]] = field(default_factory=list)  # x, y and value of readings left out by inference
    at: list[list[float]] | None = None  # the points of field.csv, if it is not the whole map
    detect_width: float | None = None
    explore: bool = False
    fence_margin: float | None = None

    @classmethod
    def of(cls, mission: Mission, kind: str, robots: Iterable[str]) -> Header:
        budgets = {robot.name: robot.total_budget for robot in mission.robots}
        sensors = [(robot.name, sensor) for robot in mission.robots for sensor in robot.sensors]
        return cls(
            kind=kind,
            name=mission.name,
            fingerprint=mission.fingerprint,
            budgets={name: budgets[name] for name in robots},
            streaming={robot: sensor.name for robot, sensor in reversed(sensors) if sensor.streams},
            limited_sensors=sorted({sensor.name for _, sensor in sensors if not sensor.streams}),
            noise_stds=mission.noise_stds,
            no_data_listed=mission.no_data_listed,
            prior=mission.field,
            field_name=mission.field_name,
            field_unit=mission.field_unit,
            objective=mission.objective,
            threshold=mission.threshold,
            contours=mission.contours,
            cell=mission.cell,
            zones=mission.zones,
            method=mission.method,
            reading_spacing=mission.reading_spacing,
            free_up_to=mission.free_up_to,
            crs=mission.geo.crs if mission.geo else None,
            must_visit=[list(point) for point in mission.must_visit],
            prior_readings=[(r.x, r.y, r.value, r.sensor) for r in mission.prior_readings],
            area=stored_polygons(mission.area),
            keep_out=stored_polygons(mission.keep_out),
            radii={robot.name: robot.radius for robot in mission.robots},
            until=asdict(mission.until) if mission.until else None,
            sorties={robot.name: robot.sorties for robot in mission.robots},
            circles=[c for zone in (mission.area, mission.keep_out) if isinstance(zone, Area) for c in zone.circles],
            covariates=mission.covariates,
            boundary_value=mission.boundary_value,
            readouts=dict(mission.knowledge.readouts),
            guide=mission.knowledge.guide,
            also_streaming={r.name: [s.name for s in r.sensors if s.streams][1:] for r in mission.robots},
            allowed_uses={robot.name: _allowed_uses(robot) for robot in mission.robots},
            hold_times={
                r.name: {s.name: s.duration or s.timeout for s in r.sensors if not s.streams} for r in mission.robots
            },
            vehicles=stored_vehicles(mission),
            ground=stored_ground(mission),
            fence_margin=mission.fence_margin,
            detect_width=mission.detect.width if mission.detect else None,
            explore=mission.explore,
            terms=term_digests(terms_of(mission)),
        )

    @classmethod
    def from_json(cls, text: str) -> Header:
        stored = {key: value for key, value in json.loads(text).items() if key in cls.__dataclass_fields__}
        stored["prior"] = FieldPrior(**stored["prior"])
        stored["covariates"] = tuple(map(from_stored, stored.get("covariates", ())))
        stored["readouts"] = {name: Readout(**each) for name, each in stored.get("readouts", {}).items()}
        return cls(**stored)

    def amended(self, changes: Sequence[Change]) -> Header:
        """As these changes during the run have left it."""
        if not changes:
            return self
        in_force = InForce(changes)
        settings, drawn = in_force.settings, in_force.drawn_area
        keep_out = restored_keep_out(settings[KEEP_OUT]) if KEEP_OUT in settings else self.fence[1]
        if drawn:
            keep_out = Area.from_shape(drawn.shape.union(keep_out.shape)) if isinstance(keep_out, Area) else drawn
        budgets = {robot: (settings.get(limit_key(robot, BUDGET)) or 0) * n for robot, n in self.sorties.items()}
        until = settings.get(UNTIL, self.until)
        return replace(
            self,
            keep_out=stored_polygons(keep_out),
            must_visit=[list(point) for point in in_force.must_visit(self.must_visit)],
            until=asdict(Until(**until)) if until else None,
            budgets={robot: budgets.get(robot) or budget for robot, budget in self.budgets.items()},
            changes=history(changes),
        )

    @cached_property
    def knowledge(self) -> Knowledge:
        shore = None
        if self.boundary_value is not None and (area := self.fence[0]):
            shore = Shore(area.shape, self.boundary_value)
        return Knowledge(self.covariates, shore, self.readouts, self.guide)

    def streams_of(self, robot: str) -> list[str]:
        return [self.streaming[robot], *self.also_streaming.get(robot, ())] if robot in self.streaming else []

    @property
    def fence(self) -> tuple[Area | None, Area | None]:
        """The area and the keep-outs, where they are polygons."""
        circles = tuple(Circle(*circle) for circle in self.circles)
        area, keep_out = (
            Area(tuple(tuple(map(np.array, rings)) for rings in polygons), circles) if polygons else None
            for polygons in (self.area, self.keep_out)
        )
        return area, keep_out

    def to_json(self) -> str:
        stored = {name: getattr(self, name) for name in self.__dataclass_fields__}
        stored["prior"] = asdict(self.prior)
        stored["covariates"] = [to_stored(covariate) for covariate in self.covariates]
        stored["readouts"] = {name: asdict(readout) for name, readout in self.readouts.items()}
        return json.dumps(stored, default=lambda numbers: numbers.tolist())


def _allowed_uses(robot: Robot) -> dict[str, dict[str, Any]]:
    return {
        sensor.name: {
            "uses": sensor.uses,
            "use_all": sensor.use_all,
            "has_cost": bool(robot.use_cost(sensor).share_of(robot.limits)),
        }
        for sensor in robot.sensors
        if sensor.uses
    }


def stored_polygons(area: object) -> Polygons:
    return [[ring.tolist() for ring in rings] for rings in area.polygons] if isinstance(area, Area) else []
