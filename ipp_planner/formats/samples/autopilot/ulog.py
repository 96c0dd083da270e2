"""A PX4 log (.ulg), read by pyulog."""

from __future__ import annotations

import io
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.errors import InputError
from ipp_planner.formats.parsing.text import read_bytes
from ipp_planner.formats.samples.autopilot.messages import (
    FIX_3D,
    MAX_BYTES,
    NO_FIX,
    OUT_OF_LIMITS,
    PROGRESS_BYTES,
    UNHEALTHY,
    Messages,
    as_table,
    degrees_of,
    outside,
    place,
    report_damage,
    without_fix,
)
from ipp_planner.formats.samples.records import Arrays, Request
from ipp_planner.optional import require

logger = logging.getLogger(__name__)

HEADER = 16  # bytes
MOST_VISITS = 20
_RECEIVERS = ("vehicle_gps_position", "sensor_gps")
_ENDLESS_ARRAY = re.compile(rb"\[\d{6,}\] ")  # no message is that long, and pyulog would list every element


def read_ulog(path: Path, request: Request) -> Arrays:
    return as_table(path, Ulog(path, request.progress), request)


class Ulog:
    """The column `instance` tells apart the sensors that share a topic."""

    positions: tuple[str, ...] = ("vehicle_global_position", *_RECEIVERS)

    def __init__(self, path: Path, progress: Callable[[float], None]) -> None:
        self._topics: dict[str, list[Any]] = defaultdict(list)
        for topic in _parse(path, progress).data_list:
            first = self._topics[topic.name][:1]
            if "timestamp" in topic.data and all(topic.data.keys() == other.data.keys() for other in first):
                self._topics[topic.name].append(topic)
        self._topics = {name: topics for name, topics in self._topics.items() if topics}
        self.counts = {name: sum(len(each.data["timestamp"]) for each in own) for name, own in self._topics.items()}
        self.fields = {
            name: [key for key in topics[0].data if not key.startswith(("timestamp", "_padding"))]
            for name, topics in self._topics.items()
        }

    def placed(self, name: str, value: str) -> Messages:
        messages = self._messages(name)
        columns = messages.columns
        if track := next((own for own in self.positions if own in self.fields), None):
            way = self._messages(track)
            if way.degrees is not None:
                way.degrees[way.columns["instance"] != way.columns["instance"][0]] = np.nan
            place(messages, way)
        if "heading" in self.fields.get("vehicle_local_position", ()):
            local = self._messages("vehicle_local_position")
            local.headings = np.degrees(local.columns["heading"].astype(float))
            place(messages, local)
        if receiver := next((own for own in _RECEIVERS if "fix_type" in self.fields.get(own, ())), None):
            gps = self._messages(receiver)
            instances = [gps.columns["instance"] == each for each in np.unique(gps.columns["instance"])]
            fixes = [(gps.times[rows], gps.columns["fix_type"][rows]) for rows in instances]
            messages.faults[NO_FIX] = without_fix(messages.times, fixes)
            if (timed := gps.columns.get("time_utc_usec", np.zeros(1)) > 0).any():
                messages.times = messages.times + np.median((gps.columns["time_utc_usec"] * 1e-6 - gps.times)[timed])
        if value == "current_distance" and {"min_distance", "max_distance"} <= columns.keys():
            messages.faults[OUT_OF_LIMITS] = outside(columns[value], columns["min_distance"], columns["max_distance"])
            if "signal_quality" in columns:
                messages.faults[UNHEALTHY] = columns["signal_quality"] == 0
        return messages

    def _messages(self, name: str) -> Messages:
        topics = self._topics[name]
        times = np.concatenate([topic.data["timestamp"] for topic in topics]) * 1e-6
        order = np.argsort(times, kind="stable")
        columns = {key: np.concatenate([topic.data[key] for topic in topics])[order] for key in self.fields[name]}
        instances = [np.full(len(topic.data["timestamp"]), topic.multi_id) for topic in topics]
        columns.setdefault("instance", np.concatenate(instances)[order])
        messages = Messages(times[order], columns)
        for lon, lat in (("lon", "lat"), ("longitude_deg", "latitude_deg")) if name in self.positions else ():
            if {lon, lat} <= columns.keys():
                scale = 1.0 if columns[lat].dtype.kind == "f" else 1e-7
                messages.degrees = degrees_of(columns[lon], columns[lat], scale)
                if "fix_type" in columns:
                    messages.degrees[columns["fix_type"] < FIX_3D] = np.nan
        return messages


class _Watched(io.BytesIO):
    """Tells how far it has been read."""

    def __init__(self, data: bytes, progress: Callable[[float], None]) -> None:
        super().__init__(data)
        self._size = len(data)
        self._progress = progress

    def readinto(self, buffer: Any) -> int:
        self._progress(self.tell() / self._size)
        return super().readinto(buffer)


class _Unlooped(io.BufferedReader):
    """After some damage pyulog steps back to the same place for ever. This ends that with an error."""

    def __init__(self, raw: Any) -> None:
        super().__init__(raw, PROGRESS_BYTES)
        self._visits = Counter[int]()

    def seek(self, offset: int, whence: int = 0) -> int:
        place = super().seek(offset, whence)
        self._visits[place] += 1
        if self._visits[place] > MOST_VISITS:
            raise RuntimeError("no way on")
        return place


def _parse(path: Path, progress: Callable[[float], None]) -> Any:
    pyulog = require("pyulog", f"Reading {path.name}")
    data = read_bytes(path, MAX_BYTES)
    if endless := _ENDLESS_ARRAY.search(data, 0, PROGRESS_BYTES):
        raise InputError(f"{path}: is damaged at byte {endless.start()}. Copy the log again.", path=path)
    file = _Unlooped(_Watched(data, progress))
    try:
        with redirect_stdout(io.StringIO()):  # where it prints its complaints
            log = pyulog.ULog(file)
    except MemoryError:
        raise
    except Exception as error:  # damage surfaces as whatever the decoder raises
        place = "" if file.closed else f" near byte {file.tell()}"
        raise InputError(f"{path}: is damaged{place} ({error!r}). Copy the log again.", path=path) from None
    if log.file_corruption:
        logger.warning("%s: is damaged at or after byte %d, and some messages are skipped.", path, _whole_to(data))
    elif not log.has_data_appended and (end := _whole_to(data)) < len(data):
        report_damage(path, [], end)
    return log


def _whole_to(data: bytes) -> int:
    """Where the chain of whole messages ends. Each begins with its length and a capital letter."""
    at, size = HEADER, len(data)
    while at + 3 <= size and 65 <= data[at + 2] <= 90 and (end := at + 3 + data[at] + 256 * data[at + 1]) <= size:
        at = end
    return at
