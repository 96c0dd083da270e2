"""What one replan is given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ipp_planner.arrays import Floats, Mask, Point
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.mission.config import Sensor
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.replanning import objectives
from ipp_planner.mission.replanning.teammates import TeammateRoute, Teammates
from ipp_planner.planning.objectives.objective import Objective
from ipp_planner.planning.problem.problem import Options
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.motion.route import Route

CELLS_ACROSS = 200  # of the area, in which past travel is counted
CELLS_PER_SIDE = 1.27  # that a line crosses for each cell's side of its length, over all headings


@dataclass(frozen=True, eq=False)
class Explored:
    """Where an exploring robot has been: the map shows what was in view of the first `mapped` points of its `track`.

    `allowance` is all that the limits leave, whatever accuracy is asked for. `teammates` are the others' routes.
    """

    track: Floats
    mapped: int
    allowance: Cost
    teammates: Sequence[Floats] = ()


@dataclass(frozen=True, eq=False)
class ReplanRequest:
    """`committed` is the stretch that the robot is committed to, or only its position; `earlier` the last plan's rest.

    `allowance` includes that stretch. Must-visit points that do not fit are dropped, unless `strict`.
    `return_reserve` is the share of the way home that the robot must have to spare, wherever it is.
    With a `sector`, only the area at those roadmap nodes earns a reward.
    `heading` is the robot's yaw in radians, if a route must set out that way.
    It `is_live` if a robot will replan the route as it drives, and was not asked for by `plan`.
    With `explored`, the map's frontiers are worth going to.
    """

    planning_model: PlanningModel
    binned: Binned
    committed: Route
    allowance: Cost
    options: Options
    earlier: Floats | None = None
    uses_left: Mapping[Sensor, int] = field(default_factory=dict)
    must_visit: Sequence[Point] = ()
    teammate_routes: Sequence[TeammateRoute] = ()
    strict: bool = False
    return_reserve: float = 0.0
    sector: Mask | None = None
    heading: float | None = None
    is_live: bool = False
    explored: Explored | None = None

    @property
    def budget(self) -> float:
        """The allowance, in typical metres."""
        return self.planning_model.tariff.metres(self.allowance)

    def sensor_costs(self, route: Route) -> Cost:
        """What the sensors' uses on the route take from the allowance."""
        return self.planning_model.robot.uses_cost(route.sensors.values())

    @cached_property
    def teammates(self) -> Teammates:
        return Teammates(self.teammate_routes)

    @cached_property
    def objective(self) -> Objective:
        return objectives.objective_for(self.planning_model, self.binned)

    @cached_property
    def belief(self) -> Gaussian:
        """After the committed stretch and the teammates' routes. Only its covariance is of use."""
        model, committed = self.planning_model, self.committed
        points, _, noises = ([column] for column in objectives.scaled(model, self.binned))
        for routes in (Teammates([TeammateRoute(committed.points, *model.stream)]), self.teammates):
            positions, variances = routes.readings(model.targets.spacing / 2)
            points.append(positions)
            noises.append(variances)
        for index, name in committed.sensors.items():
            points.append(committed.points[index : index + 1])
            noises.append(np.array([model.noise_variance(name)]))
        return model.targets.belief_after(np.vstack(points), np.concatenate(noises))

    @cached_property
    def held(self) -> float:
        """Budget held back so that the return reserve does not trigger early.

        A route that winds on its way back has the reserve in its bends. It is released as the robot nears home.
        """
        model, earlier = self.planning_model, self.earlier
        if not self.return_reserve or model.mission.planner.keeps_route:  # it could never regrow
            return 0.0
        if earlier is not None:
            return self.spare_needed(earlier)
        stops = [model.node_at(point) for point in self.must_visit if point in model.reachable_region.snapped_points]
        to_goal = model.distances_to(model.goal)[stops]
        return self.return_reserve * float(to_goal[np.isfinite(to_goal)].max(initial=0))

    def spare_needed(self, points: Floats) -> float:
        """The budget beyond this route's price that keeps the return reserve at each of its points."""
        model = self.planning_model
        direct = model.distances_to(model.goal)[model.roadmap.nearest(points)]
        to_go = model.tariff.price(model.motion.route(points).to_go)
        is_known = np.isfinite(direct)
        if self.must_visit and model.goal is not None:  # to be turned home early would cost more than a last bend
            places = points @ [1, 1j]
            turns = abs(np.angle((complex(*model.goal) - places) * np.diff(places, prepend=places[0]).conj()))
            direct = np.minimum(direct + turns * model.tariff.price(model.motion.turning(1.0)), np.fmax(to_go, direct))
        return float(((1 + self.return_reserve) * direct - to_go)[is_known].max(initial=0))

    @cached_property
    def total_travel(self) -> float:
        """About how far all robots will have driven within this robot's reach, what has been read so far included."""
        region = self.planning_model.reachable_region
        low, high = region.bounds
        cell = max(region.area**0.5 / CELLS_ACROSS, 2 * region.mission.reading_spacing)
        read = self.binned.positions[((self.binned.positions >= low) & (self.binned.positions <= high)).all(axis=1)]
        past = len(np.unique(np.floor(read / cell) @ [1, 1j])) * cell / CELLS_PER_SIDE
        planned = self.budget + self.teammates.travel_within(low, high)
        in_sectors = 0.0 if self.sector is None else self.budget / max(self.sector.mean(), 0.01)
        return max(past + max(planned, in_sectors), 1e-3)
