"""Small worlds, and a robot that a test can meddle with."""

import math
from dataclasses import replace

import numpy as np
import shapely
from scipy import ndimage

from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.mission.config import Mission, Robot, Sensor
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.offline_plan import OfflinePlanner, entries_of
from ipp_planner.sim.simulation import SimulatedRobot
from ipp_planner.sim.truth import true_field
from ipp_planner.world.elevation import Elevation
from ipp_planner.world.occupancy_grid import OCCUPIED, OccupancyGrid

PROBE = Sensor("probe", 0.1)
HOME = (2.0, 2.0)


def filled(grid, left, bottom, right, top, value=OCCUPIED):
    cells = grid.cells.copy()
    (c0, r0), (c1, r1) = np.round(grid.to_cells([(left, bottom), (right, top)])).astype(int)
    cells[r0:r1, c0:c1] = value
    return replace(grid, cells=cells)


def plan_offline(mission):
    """The routes for the whole budget, as a journal's entries."""
    planner = OfflinePlanner(mission)
    return entries_of(planner.plan(planner.effort()))


def open_ground(width=16, height=10):
    return OccupancyGrid(np.zeros((10 * height, 10 * width), np.int8), 0.1)


def slope(rise):
    """Ground that rises so much with each metre along x."""
    return Elevation(rise * np.array([[0.0, 200.0]] * 2), np.zeros(2), 200.0 * np.eye(2), np.zeros((2, 2), bool))


def two_rooms():
    """A wall at x = 8, with doors at y = 2 and y = 8."""
    grid = filled(open_ground(), 7.9, 0, 8.1, 10)
    return filled(filled(grid, 7.9, 1.5, 8.1, 2.5, 0), 7.9, 7.5, 8.1, 8.5, 0)


def small_mission(robot=None, **settings):
    rover = Robot(**{"name": "rover", "budget": 50.0, "start": HOME, "sensors": (PROBE,), **(robot or {})})
    usual = {"map": two_rooms(), "field": FieldPrior("matern32", 3.0, 1.0, 0.0), "roadmap_spacing": 1.0}
    return Mission(**{"robots": (rover,), "replan_moves": 30, **usual, **settings})


def true_clearance(grid, points, free_up_to=25):
    """By shapely, from a polyline to the nearest blocked square or the map's edge."""
    blocked = np.pad(~grid.free(free_up_to), 1, constant_values=True)
    rows, columns = np.nonzero(blocked & ndimage.binary_dilation(~blocked))
    if grid.at(points).min() < 0 or grid.at(points).max() > free_up_to:
        return 0.0
    squares = shapely.STRtree(shapely.box(columns - 1, rows - 1, columns, rows))
    cells = grid.to_cells(points)
    legs = shapely.linestrings(np.stack([cells[:-1], cells[1:]], axis=1))
    return squares.query_nearest(legs, return_distance=True)[1].min() * grid.resolution


def corners(waypoints):
    return np.array([(waypoint.x, waypoint.y) for waypoint in waypoints])


class Drive:
    """Keeps the true track, and every decision."""

    def __init__(self, mission, seconds=0.2):
        self.robot = SimulatedRobot(mission, mission.robots[0], true_field(mission), in_team=False)
        self.rover, self.seconds, self.time = self.robot.rover, seconds, 100.0
        self.track, self.decisions = [self.rover.position], []

    @property
    def survey(self):
        return self.robot.survey

    @property
    def decision(self):
        return self.survey.decision

    @property
    def is_home(self):
        return self.decision.state == State.DONE and math.dist(self.rover.position, self.track[0]) <= 0.25

    def restart(self, past=None):
        """A new process, which knows only the journal."""
        self.robot.survey = Survey(self.survey.mission, "rover", past=past or self.survey.drain())
        return self

    def until(self, condition, each=lambda: None):
        for _ in range(3000):
            self.time += self.seconds
            self.robot.step(self.time, self.seconds)
            self.track.append(self.rover.position)
            self.decisions.append(self.decision)
            each()
            if condition():
                return self
        raise AssertionError(f"Never came about: {self.decision.state}, {self.decision.reason}")

    def metres(self, distance):
        return self.until(lambda: self.rover.distance >= distance)

    def to_the_end(self, each=lambda: None):
        return self.until(lambda: self.decision.state in (State.DONE, State.FAILED), each)
