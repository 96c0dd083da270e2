"""Readings from a rosbag2 bag, each placed where the robot was at its stamp."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError, IppError
from ipp_planner.formats.parsing.values import suggestion
from ipp_planner.optional import require
from ipp_planner.world.geo import DEGREES

logger = logging.getLogger(__name__)

LONGEST_GAP = 2.5  # seconds between two positions, beyond which the robot's place is not known
_FIX = "sensor_msgs/msg/NavSatFix"
_TRANSFORMS = "tf2_msgs/msg/TFMessage"
_POSE_FIELDS = {
    "nav_msgs/msg/Odometry": "pose.pose.position",
    "geometry_msgs/msg/PoseWithCovarianceStamped": "pose.pose.position",
    "geometry_msgs/msg/PoseStamped": "pose.position",
}
_READING = "ipp_planner/msg/Reading"


@dataclass(frozen=True, eq=False)
class BagLog:
    places: Floats
    crs: str | None
    values: Floats
    name: str
    skipped: int
    times: Floats


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in (".db3", ".mcap") or path.name == "metadata.yaml"


def read_bag(path: Path, value: str | None, position: str | None, gps: bool) -> BagLog:
    """`value` is a topic, `topic.field` or a field. With no `position` topic, `gps` says whether a fix is preferred."""
    highlevel, typesys = (require(f"rosbags.{part}", "Reading a bag") for part in ("highlevel", "typesys"))
    # Bags from before Iron do not hold their message definitions.
    types = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    types.register(typesys.get_types_from_msg("std_msgs/Header header\nfloat64 value\nstring sensor", _READING))
    path = path.parent if path.name == "metadata.yaml" else path
    try:
        with highlevel.AnyReader([path], default_typestore=types) as reader:
            return _Bag(path, reader).log(value or "value", position, gps)
    except IppError:
        raise
    except Exception as error:  # damage surfaces as whatever SQLite, a decompressor or a decoder raises
        raise InputError(
            f"{path}: is not a readable rosbag2 bag ({error}). Name the bag's folder; "
            "if recording was cut short, run `ros2 bag reindex` on it.",
            path=path,
        ) from error


class _Bag:
    def __init__(self, path: Path, reader: Any) -> None:
        self._path, self._reader = path, reader
        self._types = {link.topic: link.msgtype for link in reader.connections if link.msgcount}

    def log(self, value: str, position: str | None, gps: bool) -> BagLog:
        topic, field = self._reading_source(value)
        source = self._position_source(topic, position, gps)
        readings = np.array([(*times, _get(message, field)) for times, message in self._messages([topic])], float)
        track = self._track(source)
        # Without stamps from one clock on both sides, the times of recording have to do.
        clock = 0 if _share_a_clock(readings[:, 0], track[:, 0]) else 1
        if clock and readings[:, 0].any():
            logger.warning(
                "%s: the stamps of %s and %s differ, so the times of recording are used.", self._path, topic, source
            )
        places = _interpolated(track[:, clock], track[:, 2:], readings[:, clock])
        valid = np.isfinite(places).all(axis=1) & np.isfinite(readings[:, 2])
        if not valid.any():
            raise self._error(
                f"no message on {topic} has a number, and a position on {source} at its time. Check both."
            )
        if skipped := int((~valid).sum()):
            logger.warning(
                "%s: skipped %d of %d messages on %s that lack a number, or a position on %s at their time.",
                *(self._path, skipped, len(valid), topic, source),
            )
        crs = DEGREES if self._types[source] == _FIX else None
        return BagLog(places[valid], crs, readings[valid, 2], f"{topic}.{field}", skipped, readings[valid, clock])

    def _messages(self, topics: Sequence[str]) -> Iterator[tuple[tuple[float, float], Any]]:
        """Each message, after its stamp (0 with none) and its time of recording."""
        links = [link for link in self._reader.connections if link.topic in topics]
        for link, recorded, data in self._reader.messages(links) if links else ():
            message = self._reader.deserialize(data, link.msgtype)
            yield (_stamp(message), recorded * 1e-9), message

    def _reading_source(self, value: str) -> tuple[str, str]:
        sources = [
            (topic, field)
            for topic, kind in sorted(self._types.items(), key=lambda item: item[1] in _POSE_FIELDS)
            if kind in self._reader.typestore.fielddefs
            for field in self._numeric_fields(kind)
        ]
        name = value.strip("/").replace(":", ".")
        found = [
            (topic, field)
            for topic, field in sources
            if name in (topic.strip("/"), f"{topic.strip('/')}.{field}", f"{topic.strip('/')}/{field}")
        ] or [(topic, field) for topic, field in sources if name == field]
        found = [source for source in found if source[1] != "variance"] or found
        if len(found) != 1:
            choices = [".".join(source) for source in found or sources]
            raise self._error(f"{value!r} names {len(found) or 'no'} numeric fields. {suggestion(value, choices)}")
        return found[0]

    def _numeric_fields(self, kind: str, depth: int = 4) -> Iterator[str]:
        for name, (node, detail) in self._reader.typestore.fielddefs[kind][1]:
            if node.name == "BASE" and detail[0].startswith(("float", "int", "uint")):
                yield name
            elif node.name == "NAME" and name != "header" and depth:
                yield from (f"{name}.{inner}" for inner in self._numeric_fields(detail, depth - 1))

    def _position_source(self, readings: str, named: str | None, gps: bool) -> str:
        """Of the topics nearest to the readings' namespace, a GPS fix, else odometry, else a pose."""
        topics = [topic for topic, kind in self._types.items() if kind == _FIX or kind in _POSE_FIELDS]
        if not topics:
            raise self._error("has no positions. Record a NavSatFix, Odometry or PoseStamped topic with the readings.")
        if named:
            if f"/{named.strip('/')}" not in topics:
                raise self._error(f"has no positions on {named}. {suggestion(named, topics)}")
            return f"/{named.strip('/')}"
        robot = readings.strip("/").split("/")[0]
        topics = [topic for topic in topics if topic.startswith(f"/{robot}/")] or topics
        preference = [_FIX, *_POSE_FIELDS] if gps else [*_POSE_FIELDS, _FIX]
        kind = min((self._types[topic] for topic in topics), key=preference.index)
        topics = [topic for topic in topics if self._types[topic] == kind]
        if len(topics) > 1:
            raise self._error(f"has positions on {', '.join(topics)}. Choose one with --x TOPIC.")
        return topics[0]

    def _track(self, topic: str) -> Floats:
        """Rows of stamp, time of recording, east and north: in degrees, or in `map` where tf leads there."""
        kind, rows, frame = self._types[topic], [], ""
        for times, message in self._messages([topic]):
            if kind != _FIX:
                point, frame = _get(message, _POSE_FIELDS[kind]), message.header.frame_id
                rows.append((*times, point.x, point.y))
            elif message.status.status >= 0 and (message.longitude or message.latitude):
                rows.append((*times, message.longitude, message.latitude))
        track = np.array(rows, float).reshape(-1, 4)
        track = track[np.isfinite(track).all(axis=1)]
        if not len(track):
            raise self._error(f"{topic} never has a valid position. Choose another topic with --x TOPIC.")
        if kind == _FIX:
            track[:, 2] = np.unwrap(track[:, 2], period=360)
            return track
        return self._in_map(track, frame, topic)

    def _in_map(self, track: Floats, frame: str, topic: str) -> Floats:
        links = self._transforms(topic)
        frame = frame.lstrip("/")
        while frame in links and frame.rpartition("/")[2] != "map":
            frame, rows = links.pop(frame)
            poses = np.array(sorted(rows))
            latest = (np.searchsorted(poses[:, 0], track[:, 0], side="right") - 1).clip(min=0)
            _, x, y, yaw = poses[latest].T
            moved = (track[:, 2] + 1j * track[:, 3]) * np.exp(1j * yaw) + x + 1j * y
            track = np.column_stack([track[:, :2], moved.real, moved.imag])
        return track

    def _transforms(self, near: str) -> dict[str, tuple[str, list[tuple[float, ...]]]]:
        """For each frame, its parent and its stamped x, y and yaw there, from the robot's own tf if it has one."""
        topics = [topic for topic, kind in self._types.items() if kind == _TRANSFORMS]
        spaces = {topic: topic.rpartition("/")[0] + "/" for topic in topics}
        space = max((space for space in spaces.values() if near.startswith(space)), key=len, default=None)
        links: dict[str, tuple[str, list[tuple[float, ...]]]] = {}
        for _, message in self._messages([topic for topic in topics if spaces[topic] == space]):
            for link in message.transforms:
                shift, turn = link.transform.translation, link.transform.rotation
                yaw = math.atan2(2 * (turn.w * turn.z + turn.x * turn.y), 1 - 2 * (turn.y**2 + turn.z**2))
                _, rows = links.setdefault(link.child_frame_id.lstrip("/"), (link.header.frame_id.lstrip("/"), []))
                rows.append((_stamp(link), shift.x, shift.y, yaw))
        return links

    def _error(self, message: str) -> InputError:
        return InputError(f"{self._path}: {message}", path=self._path)


def _get(message: Any, field: str) -> Any:
    return reduce(getattr, field.split("."), message)


def _stamp(message: Any) -> float:
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return stamp.sec + stamp.nanosec * 1e-9 if stamp else 0.0


def _share_a_clock(first: Floats, second: Floats) -> bool:
    return bool(first.any() and second.any() and first.min() <= second.max() and second.min() <= first.max())


def _interpolated(times: Floats, places: Floats, at: Floats) -> Floats:
    """NaN outside the track, and within its gaps."""
    times, first = np.unique(times, return_index=True)
    edges = np.concatenate([[-np.inf], times, [np.inf]])
    gap = edges[np.searchsorted(edges, at, side="left")] - edges[np.searchsorted(edges, at, side="right") - 1]
    found = np.column_stack([np.interp(at, times, axis) for axis in places[first].T])
    return np.where(gap[:, None] <= LONGEST_GAP, found, np.nan)
