"""A survey in UTM on a robot with a frame of its own, whose true place on Earth the survey never sees."""

import math

import numpy as np
import pytest
import shapely
from missions import corners, small_mission

from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.localization.robot_frame import RobotFrame
from ipp_planner.mission.recording.entries import Progress, Reading
from ipp_planner.world.area import Area
from ipp_planner.world.geo import GeoFrame
from ipp_planner.world.localization.alignment import Alignment

CORNER = np.array([700_000.0, 5_316_000.0])  # where true east is 2 degrees off the grid's
FIELD = shapely.box(*CORNER, *(CORNER + np.array([24, 16])))
GEO = GeoFrame("EPSG:32632")
STEP, STRIDE, ANTENNA = 0.2, 0.15, -0.6


class Outing:
    """`frame` is the truth. A reading's value is its number, so that each can be found again."""

    def __init__(self, start=(8, 6), yaw=2.0, std=0.5, seed=0, autostart=True, **robot):
        self.mission = small_mission(
            {"budget": 40.0, "start": None, **robot},
            map=None,
            area=Area.from_shape(FIELD),
            geo=GEO,
            roadmap_spacing=2.0,
        )
        self.position, self.heading, self.time, self.std = CORNER + start, 0.3, 100.0, std
        self.frame, self.bias = Alignment(*self.position, yaw), np.zeros(2)
        self.random, self.has_fix = np.random.default_rng(seed), True
        self.track, self.journal, self.progress = [self.position], {}, None
        self.launch(autostart)

    def launch(self, autostart=True):
        self.survey = Survey(self.mission, "rover", autostart=autostart, past=filter(None, [self.progress]))
        self.robot_frame, self.decision, self._ahead = RobotFrame(self.survey), self.survey.decision, []

    def step(self):
        self.time += STEP
        if self._ahead:
            way = self.frame.to_mission(self._ahead[0]) - self.position
            length = np.linalg.norm(way)
            self.position, self.heading = self.position + way * min(STRIDE / (length or 1), 1), math.atan2(*way[::-1])
            self._ahead = self._ahead[int(length <= STRIDE) :]
        self.track.append(self.position)
        survey, frame, own = self.survey, self.robot_frame, self.frame.point_to_robot(self.position)
        frame.on_pose(self.time, own, None, self.time, self.heading - self.frame.yaw)
        antenna = self.position + ANTENNA * np.array([math.cos(self.heading), math.sin(self.heading)])
        fix = antenna + self.bias + self.random.normal(0, self.std, 2) + 60 * (self.random.random() < 0.01)
        if self.has_fix:
            frame.on_fix(self.time, self.frame.point_to_robot(antenna), tuple(fix), self.std**2)
        if place := frame.place(own):
            survey.on_reading(self.time, place, 1e-6 * (len(self.track) - 1))
        survey.tick(self.time)
        while job := survey.next_job():
            job.run()
            survey.finish(job)
        entries = survey.drain()
        for entry in (*entries, *frame.revise(entries)):
            self.progress = entry if isinstance(entry, Progress) else self.progress
            self.journal |= {round(entry.value * 1e6): (entry.x, entry.y)} if isinstance(entry, Reading) else {}
        frame.update(self.time)
        earlier, self.decision = self.decision, frame.decision()
        if self.decision.revision != earlier.revision:
            self._ahead = list(corners(self.decision.path[1:]))

    def until(self, condition):
        for _ in range(1500):
            self.step()
            if condition():
                return self
        raise AssertionError(f"Never came about: {self.decision.state}, {self.decision.reason}")

    def wait(self, seconds):
        end = self.time + seconds
        return self.until(lambda: self.time >= end)

    def metres(self, distance):
        return self.until(lambda: self.distance >= distance)

    def to_the_end(self):
        return self.until(lambda: self.decision.state in (State.DONE, State.FAILED))

    @property
    def distance(self):
        return np.linalg.norm(np.diff(self.track, axis=0), axis=1).sum()

    @property
    def from_home(self):
        return math.dist(self.position, self.track[0])

    @property
    def worst_reading(self):
        return max(math.dist(place, self.track[number]) for number, place in self.journal.items())

    @property
    def stayed_inside(self):
        return FIELD.contains(shapely.MultiPoint(self.track))


@pytest.mark.parametrize(("start", "yaw"), [((1.5, 8), math.pi), ((1.5, 1.5), -1.5)])
def test_a_turned_frame_is_surveyed_from_inside_and_every_reading_is_placed_within_half_a_metre(start, yaw):
    outing = Outing(start, yaw).to_the_end()
    assert outing.decision.state == State.DONE and outing.from_home <= 0.3 and 32 < outing.distance <= 40
    assert outing.stayed_inside and outing.worst_reading < 0.5 and len(outing.journal) > 200
    assert outing.progress.distance == pytest.approx(outing.distance, abs=0.5)


def test_the_robot_s_own_belief_follows_its_readings_to_their_corrected_places():
    outing = Outing(yaw=3.0).metres(20)
    binned, places = outing.survey.field()[1], np.array(list(outing.journal.values()))
    assert np.linalg.norm(binned.positions[:, None] - places, axis=2).min(axis=1).max() < 0.15
    assert len(places) - 15 < binned.counts.sum() <= len(places)


def test_parked_it_takes_x_to_be_true_east():
    outing = Outing(std=0.02, autostart=False).wait(10)
    lat, lon = GEO.to_degrees(outing.robot_frame.alignment.to_mission([(0, 0), (100, 0)]))
    assert lat[1] == pytest.approx(lat[0], abs=1e-7) and lon[1] > lon[0]
    assert outing.decision.plan and not outing.decision.path and np.abs(corners(outing.decision.plan)).max() < 30


def test_it_stands_while_the_heading_is_unknown_and_no_fix_comes_but_later_drives_on():
    outing = Outing().metres(0.3)
    outing.has_fix = False
    assert not outing.wait(4).decision.path and "no position fix on /fix" in outing.robot_frame.lack("/fix")
    outing.has_fix = True
    outing.metres(15).has_fix = False
    assert outing.wait(11).decision.path and "No usable fix" in outing.robot_frame.problem("/fix")


@pytest.mark.parametrize("origin_moves", [False, True])
def test_after_a_restart_it_comes_home(origin_moves):
    outing = Outing().metres(15)
    if origin_moves:
        outing.frame = Alignment(*outing.position, -1.0)
    outing.launch()
    outing.until(lambda: outing.decision.path)
    assert ("heading" in outing.decision.reason) == origin_moves
    outing.to_the_end()
    assert outing.decision.state == State.DONE and outing.from_home <= 0.5 and outing.distance <= 40
    assert outing.stayed_inside and outing.worst_reading < 0.5


def test_a_localisation_that_restarts_under_way_is_placed_anew():
    outing = Outing().metres(15)
    outing.frame = Alignment(*outing.position, -1.0)
    assert not outing.wait(0.3).decision.path
    outing.to_the_end()
    assert outing.decision.state == State.DONE and outing.from_home <= 0.5 and outing.distance <= 40
    assert outing.stayed_inside and outing.worst_reading < 0.5


def test_arrival_is_judged_in_the_robots_frame_when_the_fixes_wander_by_a_metre():
    outing = Outing(std=0.05).metres(10)
    outing.bias[0] = 1.0
    assert outing.to_the_end().decision.state == State.DONE and outing.from_home <= 0.3


def test_a_recall_in_the_first_metre_needs_no_heading():
    outing = Outing().metres(0.9)
    outing.survey.return_home()
    assert outing.to_the_end().from_home <= 0.3 and outing.distance < 3
