"""Plan a mission ahead of time, or run it against simulated rovers."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from ipp_planner.api.result import Result
from ipp_planner.formats.mission.loader import load_mission
from ipp_planner.mission.budget_curve import budget_curve
from ipp_planner.mission.budget_search import shortest_plan
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.fence_margin import CORNER_CUTTING, TRACKING_ERROR, clear_of_fence
from ipp_planner.mission.environment.limits import check_size
from ipp_planner.mission.offline_plan import OfflinePlanner, Sortie, entries_of
from ipp_planner.mission.precompile import precompile
from ipp_planner.mission.recording.entries import Entry
from ipp_planner.mission.recording.folder import earlier_files
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.recording.journal import Journal
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.mission.replanning.sweep_allocation import shortfall
from ipp_planner.mission.results.field_map import FieldMap, Truth, build_field_map
from ipp_planner.mission.results.forecasts import with_forecasts
from ipp_planner.mission.results.products import contour_levels
from ipp_planner.mission.results.summary import Summary, summary_of
from ipp_planner.mission.vehicle_checks import warn_of_ground_left_out
from ipp_planner.planning.runtime.threads import one_blas_thread
from ipp_planner.sim.simulation import Simulation, by_moves
from ipp_planner.sim.truth import level_and_spread, true_field

log = logging.getLogger(__name__)

MissionSource = Mission | Path | str | Mapping[str, Any]
LEAST_USED = 0.85  # of a robot's budget: a plan that uses less says so


@one_blas_thread()
def plan(mission: MissionSource, *, forecast: bool = True, progress: Callable[[float], None] | None = None) -> Result:
    """Plan routes ahead of time for every robot and sortie, within the mission's `plan_time`.

    Args:
        mission: From `load_mission`, or a mission file, or a dict of its keys.
        forecast: Also give the accuracy at half and double the budget, which takes about a quarter longer.
        progress: Is given the share of the work that is done, from 0 to 1.

    Raises:
        InfeasibleError: If a robot cannot start, or cannot reach its goal or a must-visit point within its limits.
    """
    mission = clear_of_fence(_loaded(mission), CORNER_CUTTING)
    planner = OfflinePlanner(mission)
    if mission.explore:
        log.warning("`explore` needs a robot that sees. This plan covers only the floor that the map shows already.")
    if mission.detect:
        sorties, detection = planner.sweep(replace(planner.effort(), progress=progress))
        if too_little := shortfall(mission, detection.stored):
            log.warning("%s", too_little)
        entries = entries_of(sorties, {"detection": detection.stored})
        return Result(*_mapped(_header(mission, "plan"), entries), entries)
    if mission.until:
        sorties = shortest_plan(planner, mission.until, progress or _ignore)
    else:
        sorties = planner.plan(replace(planner.effort(), progress=progress))
    entries = entries_of(sorties)
    _warn_of_shortfalls(mission, sorties)
    curve = budget_curve(planner, sorties) if forecast else []
    return Result(*_mapped(replace(_header(mission, "plan"), budget_curve=curve), entries), entries)


@one_blas_thread()
def simulate(
    mission: MissionSource,
    *,
    truth: Truth | None = None,
    timed: bool = False,
    output: Path | str | None = None,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Run the live loop against simulated rovers, with no ROS. The same seeds give the same run, unless it is timed.

    Args:
        mission: From `load_mission`, or a mission file, or a dict of its keys.
        truth: Maps rows of x and y, in metres, to the field's values, in place of the mission's `simulation.truth`.
        timed: Give each replan its `replan_time`, as on a robot, and not a count of moves.
        output: A folder for the run. Its journal is written as the run goes, and the other files at its end.
        overwrite: Whether an earlier run there may be replaced.
        progress: Is given the share of the budget that is spent, from 0 to 1.
    """
    mission, entries = _loaded(mission), []
    if any(robot.mavlink for robot in mission.robots):
        mission = clear_of_fence(mission, TRACKING_ERROR)
    if output is not None:
        earlier_files(Path(output), "simulate", overwrite)
    precompile()
    truth = truth or true_field(mission)
    if mission.contours:
        level, spread = level_and_spread(mission, truth)
        contour_levels(mission.contours, level - spread, level + spread)
    simulation = Simulation(mission if timed else by_moves(mission), truth)
    simulation.set_out()  # first, so that a mission that cannot be driven replaces no earlier run
    with ExitStack() as stack:
        names = [robot.name for robot in mission.robots]
        journal = None if output is None else Journal.create(output, mission, "simulate", names, overwrite)
        stack.callback(journal.close if journal else _ignore)
        for batch in simulation.run():
            entries += batch
            if journal:
                journal.append(batch)
            (progress or _ignore)(simulation.share_done)
        field_map, summary = _mapped(_header(mission, "simulate"), entries, truth)
        if output is not None:  # while the open journal still keeps other runs out of the folder
            from ipp_planner.formats.run_folder import write_field_map  # matplotlib takes a while to load

            write_field_map(Path(output), field_map, summary, new_truth=True)
    return Result(field_map, summary, entries)


def _loaded(mission: MissionSource) -> Mission:
    mission = mission if isinstance(mission, Mission) else load_mission(mission)
    check_size(mission)
    return mission


def _warn_of_shortfalls(mission: Mission, sorties: list[Sortie]) -> None:
    for robot in mission.robots:
        if robot.time_limit and not robot.speed:
            log.warning(
                "The plan for %s takes no account of its time_limit, as its speed is not known. Add robots.%s.speed.",
                *(robot.name, robot.name),
            )
        used = sum(sortie.share for sortie in sorties if sortie.planning_model.robot is robot) / robot.sorties
        if used < LEAST_USED and not mission.until:
            log.warning(
                "The plan for %s uses only %.0f%% of its budget: the method %s found no use for the rest. "
                "If ground is left uncovered, give it more %s, or try another method.",
                *(robot.name, 100 * used, mission.method, "replan_moves" if mission.replan_moves else "plan_time"),
            )
    if not (mission.until or mission.prior_readings or mission.criterion.adaptive):
        warn_of_ground_left_out(sorties[0].planning_model, [sortie.route.points for sortie in sorties])


def _header(mission: Mission, kind: str) -> Header:
    return Header.of(mission, kind, [robot.name for robot in mission.robots])


def _mapped(header: Header, entries: list[Entry], truth: Truth | None = None) -> tuple[FieldMap, Summary]:
    field_map = build_field_map(RunData(header, entries), truth)
    return field_map, with_forecasts(field_map, summary_of(field_map))


def _ignore(*_: object) -> None:
    pass
