"""The one place where points pass between the frame that a robot steers by and its mission's."""

from __future__ import annotations

import logging
import math
from collections import deque
from dataclasses import astuple, replace
from statistics import median

import numpy as np

from ipp_planner.arrays import Point
from ipp_planner.mission.config import Mission
from ipp_planner.mission.execution.decision import Decision
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.localization.heading_run import HeadingRun
from ipp_planner.mission.localization.home_anchor import HomeAnchor
from ipp_planner.mission.localization.provisional import ProvisionalEntries
from ipp_planner.mission.recording.entries import Entry, Reading, TrackPoint, Waypoint
from ipp_planner.world.localization.alignment import Alignment
from ipp_planner.world.localization.frame_estimator import FrameEstimator
from ipp_planner.world.localization.frame_fit import SHARED_ERROR, FrameFit

log = logging.getLogger(__name__)

LOCAL_REACH = 20_000.0  # metres: a robot that seems further than this from its area has a frame of its own
STEER_GAP, PARKED_GAP, GAP_RADIUS = 0.1, 0.3, 5.0  # metres by which the fit must change for the path to be sent anew
UPDATE_SECONDS, FRESH_SECONDS = 1.0, 0.25
BLIND_SECONDS, QUIET_SECONDS = 3.0, 10.0  # without a fix: to stop while the heading is unknown; else to say so
FINDING_HEADING = "finding the heading from the fixes"


def is_local(mission: Mission, position: Point) -> bool:
    """Whether a pose is in a frame that only fixes can place. Otherwise the robot's frame is the mission's."""
    if mission.geo is None or mission.geo.is_at_datum or mission.map is not None:
        return False
    if mission.area is None:
        return math.hypot(*position) < 5 * LOCAL_REACH  # no UTM zone reaches there
    outside = math.dist(position, np.clip(position, *np.reshape(mission.area.bounds, (2, 2))))
    return outside > max(LOCAL_REACH, math.hypot(*position))


class RobotFrame:
    """Takes poses and fixes, and gives the survey its positions, and the robot its decisions.

    `alignment` is what paths, maps and poses go through. It follows the best fit in steps, so that a navigator is not
    sent a new path with every fix. Readings are placed by the best fit, and moved as that improves.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey, self._stored = survey, dict(survey.state.robot_frame)
        self.alignment = self._placing = Alignment()
        self._estimator: FrameEstimator | None = None
        self._is_placed, self._knew_yaw, self._moves = not is_local(survey.mission, (0.0, 0.0)), False, 0
        self._home = HomeAnchor(survey, *(_point(self._stored.get(key)) for key in ("home", "home_place")))
        self._run, self._provisional = HeadingRun(survey), ProvisionalEntries()
        self._pose: tuple[Point, Point | None, float, float] | None = None
        self._posed_at = self._fixed_at = self._steered_at = self._revised_at = -math.inf
        self._disagreements: deque[float] = deque(maxlen=20)
        self._shown: tuple[object, tuple[Waypoint, ...], tuple[Waypoint, ...]] = (None, (), ())
        self._revision = 0

    @property
    def is_local(self) -> bool:
        return self._estimator is not None

    @property
    def is_placed(self) -> bool:
        """Whether `alignment` means anything yet."""
        return self._is_placed

    @property
    def is_settled(self) -> bool:
        """Whether readings now stay within some centimetres of where they are put."""
        fit = self._estimator and self._estimator.fit
        return not fit or fit.yaw_std < math.radians(3) or self._run.gave_up or self._survey.state.resting

    def lack(self, topics: str) -> str:
        """Why a pose of the robot's is of no use, if it is not. `topics` are those of the fixes."""
        if (estimator := self._estimator) is None:
            return ""
        if self._survey.now - self._fixed_at > BLIND_SECONDS and (estimator.in_doubt or not estimator.knows_yaw):
            return f"no position fix on {topics}, to place the robot's frame on Earth"
        if estimator.in_doubt:
            return f"the pose has jumped, and the fixes on {topics} have yet to confirm it"
        return "" if self._is_placed else f"too few fixes on {topics} so far, to place the robot's frame on Earth"

    def problem(self, topics: str) -> str:
        if self._survey.state.resting:
            return ""
        if self._estimator and self._estimator.knows_yaw and self._survey.now - self._fixed_at > QUIET_SECONDS:
            return f"No usable fix is coming on {topics}, so any drift of the robot's frame goes unseen."
        if self._run.gave_up and self._estimator and not self._estimator.knows_yaw:
            return f"The fixes on {topics} have not shown the robot's heading yet, so it may leave the area."
        if len(self._disagreements) == self._disagreements.maxlen and median(self._disagreements) > 1:
            return f"The fixes on {topics} lie far from the robot's pose. Check the mission's datum or crs."
        return ""

    def on_pose(self, time: float, position: Point, odometry: Point | None, stamp: float, yaw: float) -> None:
        survey = self._survey
        if not is_local(survey.mission, position):
            if self._estimator:
                self._estimator, self._placing, survey.off_route = None, Alignment(), False
                self._steer_by(Alignment())
            self._is_placed = True
            survey.on_pose(time, position, odometry, stamp, yaw)
            return
        if self._estimator is None:
            self._estimator, self._is_placed = FrameEstimator(), False
        self._estimator.on_pose(stamp, position)
        self._pose = position, odometry or position, stamp, yaw
        self._pass_pose(time)
        self._posed_at = survey.now

    def on_fix(self, stamp: float, antenna: Point, fix: Point, variance: float) -> None:
        """`antenna` is in the robot's frame, and `fix` in the mission's."""
        estimator, geo = self._estimator, self._survey.mission.geo
        if estimator is None or geo is None:
            self._disagreements.append(math.dist(antenna, fix) / (3 + 4 * math.sqrt(variance)))
            return
        if self._fixed_at == -math.inf:
            estimator.assume(self._stored["alignment"][2] if self._stored else geo.east_at(fix))
        if estimator.on_fix(stamp, antenna, fix, variance):
            self._fixed_at = self._survey.now
            self._run.on_fix()
        else:
            self._survey.drop("wild fix")

    def place(self, point: Point) -> Point | None:
        """Where a reading that was taken there belongs."""
        return None if self.lack("") else self._placing.point_to_mission(point)

    def revise(self, entries: list[Entry]) -> list[Reading | TrackPoint]:
        """Takes all that the survey has recorded, before each `update`. Gives those that have moved, to store again."""
        estimator, survey = self._estimator, self._survey
        if estimator is None or estimator.fit is None:
            return []
        for entry in entries:
            if isinstance(entry, Reading | TrackPoint) and entry.session == survey.entry_buffer.session:
                used = self._placing if isinstance(entry, Reading) else self.alignment
                self._provisional.add(entry, used.point_to_robot((entry.x, entry.y)))
        if survey.now - self._revised_at < UPDATE_SECONDS or survey.state.resting or estimator.in_doubt:
            return []
        self._revised_at = survey.now
        moved = self._provisional.revised(estimator.fit, estimator.since)
        for entry in moved:
            if isinstance(entry, Reading):
                survey.measurements.move(entry)
        return moved

    def update(self, time: float) -> None:
        """Take up what the latest fixes have shown."""
        estimator, survey = self._estimator, self._survey
        if estimator is None or estimator.fit is None or self._pose is None or estimator.in_doubt:
            return
        if not self._is_placed and self._stored:
            self._resume(estimator, estimator.fit)
        fit, position, anew = estimator.fit, self._pose[0], not self._is_placed or estimator.moves != self._moves
        if estimator.moves != self._moves:
            log.warning("The robot's frame has moved on Earth, as when its localisation restarts. Placing it anew.")
            self._moves, self._home.own, self._run = estimator.moves, None, HeadingRun(survey)
        self._placing, self._is_placed = fit.alignment, True
        self._home.refine(fit, estimator.since, estimator.knows_yaw)
        learned, self._knew_yaw = estimator.knows_yaw and not self._knew_yaw, estimator.knows_yaw
        if learned:
            log.info("The robot's frame lies at %s.", self.datum)
        homing = self._home.steering(fit)
        wanted, least = homing or fit.alignment, STEER_GAP if survey.state.under_way else PARKED_GAP
        if estimator.knows_yaw:  # A young fit wavers within its own error, and following that gains nothing.
            least = max(least, GAP_RADIUS * fit.yaw_std)
        gap = (
            wanted.gap(self.alignment, wanted.point_to_robot(survey.state.home), 0)
            if homing and survey.state.home
            else 0
        )
        changed = gap > STEER_GAP / 2 if homing else wanted.gap(self.alignment, position, GAP_RADIUS) > least
        if anew or learned or (changed and survey.now - self._steered_at >= UPDATE_SECONDS):
            self._steer_by(wanted)
            if survey.now - self._posed_at < FRESH_SECONDS:
                self._pass_pose(time)
        survey.state.robot_frame = {
            "alignment": astuple(fit.alignment),
            "knows_yaw": estimator.knows_yaw,
            "home": self._home.own,
            "home_place": self._home.place,
        }

    @property
    def datum(self) -> str:
        """The best fit, as a mission's `datum` would state it."""
        geo, (x, y, yaw) = self._survey.mission.geo, astuple(self._placing)
        assert geo is not None
        lat, lon = geo.to_degrees((x, y))
        return f"lat {lat[0]:.7f}, lon {lon[0]:.7f}, yaw {math.remainder(yaw - geo.east_at((x, y)), math.tau):.3f}"

    def decision(self) -> Decision:
        """The survey's, with its points in the robot's frame."""
        way = self._heading_run()
        decision = self._survey.decision
        shown = decision.revision if way is None else way, decision.plan, self.alignment
        if self.alignment == Alignment() and not self._revision:
            return decision
        if shown != self._shown[0]:
            path, plan = self._to_robot(decision.path), self._to_robot(decision.plan)
            if way is not None and self._pose:
                path = tuple(Waypoint(*point) for point in (self._pose[0], *way)) if way else ()
            self._shown, self._revision = (shown, path, plan), max(self._revision, decision.revision) + 1
        reason = decision.reason if way is None else FINDING_HEADING
        return replace(decision, reason=reason, path=self._shown[1], plan=self._shown[2], revision=self._revision)

    def _heading_run(self) -> tuple[Point, ...] | None:
        """The way to drive in place of the survey's route, if any."""
        estimator, survey, way = self._estimator, self._survey, None
        if not (estimator and estimator.fit and self._pose):
            return None
        needless = estimator.knows_yaw or (survey.state.heading_home and self._home.own) or not survey.state.under_way
        if not (needless or self._run.gave_up):
            if not survey.decision.path:
                return None
            way = self._run.way(self._pose[0], self.alignment, estimator.fit)
        if way is not None:
            survey.off_route = True
        elif survey.off_route:
            survey.rejoin_route()
        return way

    def _to_robot(self, waypoints: tuple[Waypoint, ...]) -> tuple[Waypoint, ...]:
        return tuple(Waypoint(*self.alignment.point_to_robot((w.x, w.y)), w.sensor) for w in waypoints)

    def _pass_pose(self, time: float) -> None:
        assert self._pose is not None
        position, odometry, stamp, yaw = self._pose
        if self.lack(""):
            self._survey.lose_pose()
            return
        self._survey.on_pose(time, self.alignment.point_to_mission(position), odometry, stamp, yaw + self.alignment.yaw)
        self._home.on_pose(stamp, position)

    def _steer_by(self, alignment: Alignment) -> None:
        self.alignment, self._steered_at = alignment, self._survey.now
        self._survey.on_realignment()

    def _resume(self, estimator: FrameEstimator, fit: FrameFit) -> None:
        """After a restart. Near its origin a robot would fit the stored frame however its own is turned now."""
        stored, own = Alignment(*self._stored["alignment"]), (fit.own.real, fit.own.imag)
        tolerance = max(3 * fit.std_at(own) + SHARED_ERROR * fit.fix_std, 0.5)
        if self._stored["knows_yaw"] and stored.gap(fit.alignment, own, 0) < tolerance < math.hypot(*own) / 3:
            estimator.trust(stored.yaw)
        else:
            self._home.own = None


def _point(stored: list[float] | None) -> Point | None:
    return (stored[0], stored[1]) if stored else None
