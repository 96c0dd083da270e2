"""Readings from a rosbag2 bag, each placed where its sensor was at its stamp."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError, IppError, MissingDependencyError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.maps.features import listed
from ipp_planner.formats.parsing.values import suggestion
from ipp_planner.formats.samples.bag_positions import POSES, BagPositions, stamp_of
from ipp_planner.formats.samples.messages import (
    OUT_OF_RANGE,
    SENSOR_FIELDS,
    choices,
    default_field,
    field_reader,
    first_element,
)
from ipp_planner.formats.samples.records import Arrays
from ipp_planner.optional import require
from ipp_planner.world.geo import DEGREES
from ipp_planner.world.localization.tf_buffer import frame_name

logger = logging.getLogger(__name__)

_READING = "ipp_planner/msg/Reading"


@dataclass(frozen=True, eq=False)
class BagLog:
    places: Floats
    crs: str | None
    values: Floats
    name: str
    skipped: int
    times: Floats
    labels: Arrays  # each message's frame and sensor


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in (".db3", ".mcap") or path.name == "metadata.yaml"


def read_bag(path: Path, value: str | None, position: str | None, frame: Frame, delay: float = 0.0) -> BagLog:
    """`value` is a topic, `topic.field` or a field, and `position` a topic. A reading is of `delay` seconds earlier.

    Fixes place the robot's map on Earth, unless `frame` is that map's own.
    """
    highlevel, typesys = (require(f"rosbags.{part}", "Reading a bag") for part in ("highlevel", "typesys"))
    # Bags from before Iron do not hold their message definitions.
    types = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    types.register(typesys.get_types_from_msg("std_msgs/Header header\nfloat64 value\nstring sensor", _READING))
    path = path.parent if path.name == "metadata.yaml" else path
    try:
        with highlevel.AnyReader(_parts(path), default_typestore=types) as reader:
            return _Bag(path, reader).log(value, position, frame, delay)
    except MissingDependencyError:
        raise
    except IppError as error:
        raise InputError(f"{path}: {error}", path=path) from None
    except Exception as error:  # damage surfaces as whatever SQLite, a decompressor or a decoder raises
        raise InputError(
            f"{path}: is not a readable rosbag2 bag ({error}). Name the bag's folder; "
            "if recording was cut short, run `ros2 bag reindex` on it.",
            path=path,
        ) from error


def _parts(path: Path) -> list[Path]:
    """The bag itself; or its files in order, if the recorder was stopped before it wrote metadata.yaml."""
    if not path.is_dir() or (path / "metadata.yaml").exists():
        return [path]
    files = [file for file in path.iterdir() if file.suffix.lower() in (".db3", ".mcap") and file.name[0] != "."]
    if not files:
        raise InputError("is a folder with no bag in it. Name a bag's folder, or a file of readings.")
    recordings = sorted({re.sub(r"_\d+$", "", file.stem) for file in files})
    if len(recordings) > 1:
        raise InputError(f"holds several recordings: {listed(recordings)}. Name one file, or give each its own folder.")
    files.sort(key=lambda file: (len(file.name), file.name))
    if empty := [file.name for file in files if not file.stat().st_size]:
        logger.warning("%s: passed over %s, which is empty.", path, listed(empty))
    files = [file for file in files if file.name not in empty]
    logger.warning("%s: has no metadata.yaml, so these are read as one bag: %s.", path, listed([f.name for f in files]))
    return files


class _Bag:
    def __init__(self, path: Path, reader: Any) -> None:
        self._path, self._reader = path, reader
        self._types = {link.topic: link.msgtype for link in reader.connections if link.msgcount}

    def log(self, value: str | None, position: str | None, frame: Frame, delay: float) -> BagLog:
        topic, field = self._reading_source(value or self._only_sensor() or "value")
        positions = BagPositions(self._types, self._messages, topic)
        poses = positions.best(position, gps=not frame.local)
        if poses.is_localised and not (position or frame.local or (frame.geo and frame.geo.is_at_datum)):
            poses = positions.on_earth(poses)
        read = field_reader(self._types[topic], field)
        rows = [
            (times, read(message), _frame_of(message), str(getattr(message, "sensor", "")))
            for times, message in self._messages([topic])
        ]
        times, values = np.array([row[0] for row in rows]), np.array([row[1] for row in rows], float)
        logger.info("%s: reading %s.%s, at the positions on %s.", self._path, topic, field, poses.topic)
        if times[:, 0].any() and not poses.shares_a_clock(times):
            logger.warning(
                "%s: the stamps of %s and %s differ, so the times of recording are used.",
                self._path,
                topic,
                poses.topic,
            )
        stamps = poses.stamps_of(times)
        places, geo = poses.places([row[2] for row in rows], stamps - delay), poses.geo
        valid = np.isfinite(places).all(axis=1) & np.isfinite(values)
        invalid_ranges = sum(row[1] is None for row in rows)
        lack = f"lack a number, or a position on {poses.topic} at their time"
        lack += f" ({invalid_ranges} are {OUT_OF_RANGE})" if invalid_ranges else ""
        if not valid.any():
            raise InputError(f"all messages on {topic} {lack}. Check both.")
        if skipped := int((~valid).sum()):
            logger.warning("%s: skipped %d of %d messages on %s that %s.", self._path, skipped, len(valid), topic, lack)
        places = np.column_stack(geo.to_degrees(places[valid])[::-1]) if geo else places[valid]
        frames, sensors = np.array([row[2:] for row in rows], object)[valid].T
        labels = Arrays(self._path, {"frame_id": frames, "sensor": sensors}, [], "message")
        crs = DEGREES if geo else None
        return BagLog(places, crs, values[valid], f"{topic}.{field}", skipped, stamps[valid], labels)

    def _messages(self, topics: Sequence[str]) -> Iterator[tuple[tuple[float, float], Any]]:
        """Each message, after its stamp (0 with none) and its time of recording."""
        links = [link for link in self._reader.connections if link.topic in topics]
        for link, recorded, data in self._reader.messages(links) if links else ():
            message = self._reader.deserialize(data, link.msgtype)
            yield (stamp_of(message), recorded * 1e-9), message

    def _only_sensor(self) -> str | None:
        topics = [topic for topic, kind in self._types.items() if kind == _READING]
        topics = topics or [topic for topic, kind in self._types.items() if kind in SENSOR_FIELDS]
        return topics[0] if len(topics) == 1 else None

    def _reading_source(self, value: str) -> tuple[str, str]:
        kinds = sorted(self._types.items(), key=lambda item: item[1] in POSES)
        numbers = {
            topic: dict(self._numbers(kind)) for topic, kind in kinds if kind in self._reader.typestore.fielddefs
        }
        sources = [(topic, field) for topic in numbers for field in choices(self._types[topic], numbers[topic])]
        name = value.strip("/").replace(":", ".")
        topic, path = f"/{name}", first_element(name)
        if topic in numbers and (field := default_field(self._types[topic], numbers[topic])):
            if len(numbers[topic]) > 1 and not self._types[topic].startswith("sensor_msgs/"):
                logger.warning("%s: mapping %s.%s. To map another field, name it.", self._path, topic, field)
            return topic, field
        found = [
            (topic, field)
            for topic, field in sources
            if path in (topic.strip("/"), f"{topic.strip('/')}.{field}", f"{topic.strip('/')}/{field}")
        ] or [(topic, field) for topic, field in sources if path == field]
        if len(found) != 1 or (topic in numbers and found):
            options = [".".join(source) for source in found or sources]
            raise InputError(f"{value!r} names {'several' if found else 'no'} numbers. {suggestion(value, options)}")
        topic, field = found[0]
        return topic, field[:-3] + name[name.rindex("[") :] if field.endswith("[0]") else field

    def _numbers(self, kind: str, depth: int = 4) -> Iterator[tuple[str, bool]]:
        """Each numeric field, and whether it is real."""
        for name, (node, detail) in self._reader.typestore.fielddefs[kind][1]:
            if node.name in ("ARRAY", "SEQUENCE") and detail[0][0].name == "BASE":
                name, (node, detail) = f"{name}[0]", detail[0]
            if node.name == "BASE" and detail[0].startswith(("float", "int", "uint")):
                yield name, detail[0].startswith("float")
            elif node.name == "NAME" and name not in ("header", "layout") and depth:
                yield from ((f"{name}.{inner}", real) for inner, real in self._numbers(detail, depth - 1))


def _frame_of(message: Any) -> str:
    return frame_name(message.header.frame_id) if hasattr(message, "header") else ""
