"""Where a bag's robot was, by the rules of a live survey: `tf`, else a pose topic, else fixes."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.formats.parsing.values import suggestion
from ipp_planner.world.geo import GeoFrame
from ipp_planner.world.localization.alignment import Alignment
from ipp_planner.world.localization.fixes import FIX_TOPICS, believable, fix_fault, fix_variance
from ipp_planner.world.localization.frame_estimator import FrameEstimator
from ipp_planner.world.localization.poses import PoseChain, PoseRank
from ipp_planner.world.localization.tf_buffer import BASE_FRAMES, Transform, TransformTree, frame_name

logger = logging.getLogger(__name__)

FIX = "sensor_msgs/msg/NavSatFix"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
POSES = ("nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseWithCovarianceStamped", "geometry_msgs/msg/PoseStamped")
OWN_FRAME = "<pose>"
FIX_SPACING = 0.19  # seconds: more fixes than that add time, and no accuracy

Messages = Callable[[Sequence[str]], Iterator[tuple[tuple[float, float], Any]]]


@dataclass(frozen=True, eq=False)
class PoseLog:
    """The poses of `chain` in `frame`. That is `geo`, or lies in it as each of `alignments` says from its stamp on.

    `times` has each pose's stamp and time of recording.
    """

    topic: str
    chain: PoseChain
    frame: str
    times: Floats
    geo: GeoFrame | None = None
    alignments: Mapping[float, Alignment] = field(default_factory=dict)

    @property
    def is_localised(self) -> bool:
        return _is_map(self.frame)

    def shares_a_clock(self, times: Floats) -> bool:
        ours, theirs = self.times[:, 0], times[:, 0]
        return bool(theirs.any() and ours.min() <= theirs.max() and theirs.min() <= ours.max())

    def stamps_of(self, times: Floats) -> Floats:
        """Messages' times on this log's clock. Without stamps from one clock, the times of recording have to do."""
        stamps, recorded = self.times[np.argsort(self.times[:, 1])].T
        by_recording = times[:, 1] + np.interp(times[:, 1], recorded, stamps - recorded)
        return np.where((times[:, 0] != 0) & self.shares_a_clock(times), times[:, 0], by_recording)

    def places(self, frames: Sequence[str], stamps: Floats) -> Floats:
        """Where each sensor frame was at its stamp; NaN where a transform was missing or stale."""
        tree, source = self.chain.tree, self.chain.source
        moving = tree.moving_frame(source) or source
        places = np.full((len(stamps), 2), np.nan)
        for index, (frame, stamp) in enumerate(zip(frames, stamps.tolist(), strict=True)):
            unseen = stamp < tree.span(moving)[0] - 1e-6 or tree.age(moving, stamp) > 1e-6
            # Fixes give no heading by which to turn a mount.
            if not unseen and (place := self.chain.place(self.frame, "" if source == OWN_FRAME else frame, stamp)):
                places[index] = place
        placed = places.copy()
        for since, alignment in self.alignments.items():
            placed[stamps >= since] = alignment.to_mission(places[stamps >= since])
        return placed


@dataclass(frozen=True, eq=False)
class _FixLog:
    topic: str
    geo: GeoFrame
    times: Floats
    positions: Floats
    variances: Floats
    frame: str


class BagPositions:
    """`types` maps the bag's topics to their types, and `near` is the readings' topic, whose namespace is preferred."""

    def __init__(self, types: Mapping[str, str], messages: Messages, near: str) -> None:
        self._types, self._messages, self._near = types, messages, near
        self._tree = TransformTree(history=math.inf)
        self._link_times: dict[str, list[tuple[float, float]]] = {}
        self._tf_topic = "/tf"
        self._read_transforms()

    def best(self, named: str | None, gps: bool) -> PoseLog:
        """With no topic `named`, fixes come before poses that nothing localises, if `gps` allows them."""
        if named:
            return self._named(named)
        offers: dict[PoseRank, list[PoseLog]] = {}
        if from_tf := self._from_tf():
            offers[PoseRank.TF if from_tf.is_localised else PoseRank.RAW_TF] = [from_tf]
        if PoseRank.TF not in offers:  # Reading the other topics takes time.
            kind = next((kind for kind in POSES if self._topics(kind)), POSES[0])
            for log in filter(None, map(self._from_poses, self._topics(kind))):
                offers.setdefault(PoseRank.ODOMETRY if log.is_localised else PoseRank.RAW_ODOMETRY, []).append(log)
        if self._topics(FIX) and (gps or not offers):
            offers[PoseRank.FIXES] = []
        rank = min(offers, default=PoseRank.NONE)
        if rank == PoseRank.NONE:
            raise InputError("has no positions. Record tf, or a NavSatFix, Odometry or PoseStamped topic as well.")
        if rank == PoseRank.FIXES:
            return self._from_fixes(self._fix_topic())
        topic = _only([log.topic for log in offers[rank]])
        return next(log for log in offers[rank] if log.topic == topic)

    def on_earth(self, poses: PoseLog) -> PoseLog:
        """The poses as the bag's fixes place them. Where the two do not fit, the fixes alone."""
        if not self._topics(FIX) or (fixes := self._fixes(self._fix_topic())) is None:
            return poses
        times = poses.stamps_of(fixes.times)
        chosen = np.unique(times // FIX_SPACING, return_index=True)[1]
        antennas = poses.places([fixes.frame] * len(chosen), times[chosen])
        estimator, wild = FrameEstimator(fixes.geo.east_at(np.median(fixes.positions, axis=0))), 0
        alignments: dict[float, Alignment] = {}
        for index, (x, y) in zip(chosen, antennas.tolist(), strict=True):
            if not math.isnan(x):
                estimator.on_pose(times[index], (x, y))
                wild += not estimator.on_fix(times[index], (x, y), fixes.positions[index], fixes.variances[index])
                alignments |= {estimator.since: estimator.fit.alignment} if estimator.fit else {}
        placed = replace(poses, geo=fixes.geo, alignments=alignments)
        misses = np.linalg.norm(placed.places([fixes.frame] * len(times), times) - fixes.positions, axis=1)
        if not alignments or np.nanmedian(misses / (1 + 3 * np.sqrt(fixes.variances))) > 1:
            logger.warning(
                "The poses on %s do not fit the fixes on %s, so only those are used.", poses.topic, fixes.topic
            )
            return self._from_fixes(fixes.topic)
        if wild:
            logger.warning("Ignored %d wild fixes on %s.", wild, fixes.topic)
        return placed

    def _topics(self, kind: str) -> list[str]:
        robot = self._near.strip("/").split("/")[0]
        topics = [topic for topic, its_kind in self._types.items() if its_kind in (FIX, *POSES)]
        topics = [topic for topic in topics if topic.startswith(f"/{robot}/")] or topics
        return [topic for topic in topics if self._types[topic] == kind]

    def _fix_topic(self) -> str:
        topics = self._topics(FIX)
        return _only([topic for topic in topics if topic.endswith(tuple(f"/{name}" for name in FIX_TOPICS))] or topics)

    def _named(self, name: str) -> PoseLog:
        topic = f"/{name.strip('/')}"
        topics = [topic for topic, kind in self._types.items() if kind in (FIX, *POSES) or topic == self._tf_topic]
        if topic not in topics:
            raise InputError(f"has no positions on {name}. {suggestion(name, topics)}")
        if self._types[topic] == FIX:
            return self._from_fixes(topic)
        if log := self._from_tf() if topic == self._tf_topic else self._from_poses(topic):
            return log
        raise _never_valid(topic)

    def _read_transforms(self) -> None:
        """From the robot's own tf, if it has one."""
        spaces = {topic: topic.rpartition("/")[0] + "/" for topic, kind in self._types.items() if kind == TRANSFORMS}
        space = max((space for space in spaces.values() if self._near.startswith(space)), key=len, default=None)
        if space is None and len(set(spaces.values())) == 1:
            space = next(iter(spaces.values()))
        self._tf_topic = f"{space or '/'}tf"
        for topic in (topic for topic in spaces if spaces[topic] == space):
            links = [
                (stamp_of(link) or recorded, recorded, link)
                for (_, recorded), message in self._messages([topic])
                for link in message.transforms
            ]
            for stamp, recorded, link in sorted(links, key=lambda row: row[0]):
                if transform := Transform.of(link.transform.translation, link.transform.rotation):
                    child = frame_name(link.child_frame_id)
                    self._tree.add(frame_name(link.header.frame_id), child, stamp, transform, topic.endswith("_static"))
                    self._link_times.setdefault(child, []).append((stamp, recorded))

    def _from_tf(self) -> PoseLog | None:
        robot = self._near.strip("/").split("/")[0]
        for base in BASE_FRAMES:
            bodies = [frame for frame in self._link_times if frame.endswith(base) and self._tree.moving_frame(frame)]
            bodies = [frame for frame in bodies if frame.startswith(f"{robot}/")] or bodies
            if body := (base if base in bodies else bodies[0] if len(bodies) == 1 else None):
                times = np.array(self._link_times[self._tree.moving_frame(body) or body])
                return PoseLog(self._tf_topic, PoseChain(self._tree, body, body), self._top(body), times)
        return None

    def _from_poses(self, topic: str) -> PoseLog | None:
        rows, source, body = [], f"{OWN_FRAME} {topic}", BASE_FRAMES[0]
        for (stamp, recorded), message in self._messages([topic]):
            pose, body = getattr(message.pose, "pose", message.pose), getattr(message, "child_frame_id", "") or body
            if transform := Transform.of(pose.position, pose.orientation):
                rows.append((stamp or recorded, recorded, transform, frame_name(message.header.frame_id)))
        if not rows:
            return None
        for stamp, _, transform, _ in sorted(rows):
            self._tree.add(rows[-1][3], source, stamp, transform)
        times = np.array([row[:2] for row in rows])
        return PoseLog(topic, PoseChain(self._tree, source, frame_name(body)), self._top(source), times)

    def _top(self, frame: str) -> str:
        """The map's frame if tf leads there, else as far as it leads."""
        lineage = self._tree.lineage(frame)
        return next(filter(_is_map, lineage), lineage[-1])

    def _from_fixes(self, topic: str) -> PoseLog:
        if (fixes := self._fixes(topic)) is None:
            raise _never_valid(topic)
        kept, tree = believable(fixes.times[:, 0], fixes.positions), TransformTree(history=math.inf)
        if not kept.all():
            logger.warning("Ignored %d wild fixes on %s.", (~kept).sum(), topic)
        for stamp, (x, y) in zip(fixes.times[kept, 0].tolist(), fixes.positions[kept].tolist(), strict=True):
            tree.add("earth", OWN_FRAME, stamp, Transform(x, y))
        return PoseLog(topic, PoseChain(tree, OWN_FRAME, fixes.frame), "earth", fixes.times[kept], fixes.geo)

    def _fixes(self, topic: str) -> _FixLog | None:
        valid = [(times, fix) for times, fix in self._messages([topic]) if not fix_fault(fix)]
        if not valid:
            return None
        rows = np.array(
            sorted((t[0] or t[1], t[1], fix.latitude, fix.longitude, fix_variance(fix)) for t, fix in valid)
        )
        middle = rows[np.argsort(rows[:, 3])[len(rows) // 2]]
        geo = GeoFrame.around(middle[2], middle[3])
        positions = geo.to_metres(rows[:, 2], rows[:, 3])
        near = np.isfinite(positions).all(axis=1)
        frame = frame_name(valid[0][1].header.frame_id)
        return _FixLog(topic, geo, rows[near, :2], positions[near], rows[near, 4], frame)


def stamp_of(message: Any) -> float:
    """Zero if it has none."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return stamp.sec + stamp.nanosec * 1e-9 if stamp else 0.0


def _is_map(frame: str) -> bool:
    return frame.rpartition("/")[2] == "map"


def _only(topics: Sequence[str]) -> str:
    if len(topics) > 1:
        raise InputError(f"has positions on {', '.join(topics)}. Choose one with --x TOPIC.")
    return topics[0]


def _never_valid(topic: str) -> InputError:
    return InputError(f"{topic} never has a valid position. Choose another topic with --x TOPIC.")
