"""A ground station's telemetry log (.tlog): MAVLink packets, each after the time at which it arrived."""

from __future__ import annotations

import re
from array import array
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.errors import InputError
from ipp_planner.formats.parsing.text import read_bytes
from ipp_planner.formats.samples.autopilot.messages import (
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

STAMP = 8  # bytes: microseconds since 1970
CLOCKS_AGREE = 5.0  # seconds: a packet is never held up for longer on its way
_PACKET = re.compile(rb"\x00[\x04-\x07].{6}[\xfd\xfe]", re.DOTALL)
_VERSION_2 = 0xFD
_INDEXING = 0.5  # of the work
RECEIVERS = ("GPS_RAW_INT", "GPS2_RAW")
_WITH_OWN_POSITION = {"GLOBAL_POSITION_INT": "lon", "GPS_RAW_INT": "lon", "WATER_DEPTH": "lng"}
_INVALID_SIGNAL = 1  # DISTANCE_SENSOR's signal_quality
_CLOCKS = ("time_boot_ms", "time_usec")


def read_tlog(path: Path, request: Request) -> Arrays:
    log = TelemetryLog(path, request.progress)
    try:
        return as_table(path, log, request)
    finally:
        report_damage(path, sorted(log.damaged), log.cut)


class TelemetryLog:
    """Each message is placed by the vehicle that sent it. The columns `system` and `component` name its sender."""

    positions: tuple[str, ...] = ("GLOBAL_POSITION_INT", "GPS_RAW_INT")

    def __init__(self, path: Path, progress: Callable[[float], None]) -> None:
        self._dialect = require("pymavlink.dialects.v20.ardupilotmega", f"Reading {path.name}")
        self._path = path
        self._progress = progress
        self._data = read_bytes(path, MAX_BYTES)
        self._decoded: dict[str, Messages] = {}
        self._decoded_count = self._to_decode = 0
        self.damaged: set[int] = set()
        self.cut: int | None = None
        known = self._dialect.mavlink_map
        found = {known[number]: offsets for number, offsets in self._index().items() if number in known}
        self._kinds = {kind.msgname: kind for kind in found}
        self._offsets = {kind.msgname: offsets for kind, offsets in found.items()}
        self.counts = {name: len(offsets) for name, offsets in self._offsets.items()}
        numeric = {name: message_fields(kind, numeric=True) for name, kind in self._kinds.items()}
        self.fields = {name: own for name, keys in numeric.items() if (own := [k for k in keys if k not in _CLOCKS])}

    def placed(self, name: str, value: str) -> Messages:
        track_name = next((own for own in self.positions if own in self.fields), name)
        self._to_decode = sum(self.counts.get(own, 0) for own in {name, track_name, *RECEIVERS})
        messages, track = self._messages(name), self._messages(track_name)
        if not len(messages.times):
            raise InputError(f"{self._path}: all its {name} messages are damaged. Copy the log again.", path=self._path)
        count = len(messages.times)
        placed = Messages(messages.times.copy(), messages.columns, messages.units, np.full((count, 2), np.nan))
        placed.headings = np.full(count, np.nan)
        placed.faults = {NO_FIX: np.zeros(count, bool)} | reading_faults(name, value, messages.columns)
        vehicles = np.unique(track.columns["system"])
        for vehicle in vehicles if track.degrees is not None else ():
            # A sensor may have a system number of its own, which is no riddle if there is only one vehicle.
            rows = (messages.columns["system"] == vehicle) | (len(vehicles) == 1)
            own, way = _part(messages, rows), _part(track, track.columns["system"] == vehicle)
            placed.faults[NO_FIX][rows] = without_fix(own.times, self._receivers(vehicle))
            _use_vehicle_clock(own, way)
            place(own, way)
            placed.times[rows] = own.times
            assert placed.degrees is not None
            placed.degrees[rows] = own.degrees
            placed.headings[rows] = np.nan if own.headings is None else own.headings
        placed.columns = {key: cells for key, cells in placed.columns.items() if key not in _CLOCKS}
        return placed

    def _index(self) -> dict[int, array[int]]:
        """Where each packet's stamp begins, by its message's number. A packet counts if another follows it."""
        data, size = self._data, len(self._data)
        begins = _PACKET.match
        offsets: dict[int, array[int]] = defaultdict(lambda: array("I"))
        at = whole_to = report_at = 0
        while at + STAMP + 8 <= size:
            end = self._end_of(at)
            if end > size or not (begins(data, end) or self._is_sound(at)):
                if not (packet := _PACKET.search(data, at + 1)):
                    break
                at = packet.start()
                continue
            if at > whole_to:
                self.damaged.add(whole_to)
            if data[at + STAMP] == _VERSION_2:
                offsets[int.from_bytes(data[at + 15 : at + 18], "little")].append(at)
            else:
                offsets[data[at + 13]].append(at)
            at = whole_to = end
            if at > report_at:
                self._progress(_INDEXING * at / size)
                report_at = at + PROGRESS_BYTES
        self.cut = whole_to if whole_to < size else None
        return offsets

    def _end_of(self, at: int) -> int:
        marker, length, flags = self._data[at + STAMP : at + STAMP + 3]
        return at + STAMP + length + (12 + 13 * (flags & 1) if marker == _VERSION_2 else 8)

    def _is_sound(self, at: int) -> bool:
        return self._decode(self._dialect.MAVLink(None), at) is not None

    def _decode(self, link: Any, at: int) -> Any:
        """The message, or None if its checksum is wrong or its kind unknown."""
        try:
            message = link.decode(bytearray(self._data[at + STAMP : self._end_of(at)]))
        except self._dialect.MAVError:
            return None
        return message if message.get_msgId() >= 0 else None

    def _messages(self, name: str) -> Messages:
        """With the times at which they arrived."""
        if name in self._decoded:
            return self._decoded[name]
        kind, link = self._kinds[name], self._dialect.MAVLink(None)
        numbers = {key: array("d") for key in [*message_fields(kind, numeric=True), "system", "component"]}
        texts: dict[str, list[str]] = {key: [] for key in message_fields(kind, numeric=False)}
        times = array("d")
        for at in self._offsets[name]:
            self._decoded_count += 1
            if not self._decoded_count % 10_000:
                self._progress(_INDEXING + (1 - _INDEXING) * self._decoded_count / self._to_decode)
            if (message := self._decode(link, at)) is None:
                self.damaged.add(at)
                continue
            times.append(int.from_bytes(self._data[at : at + STAMP]) * 1e-6)
            message.system, message.component = message.get_srcSystem(), message.get_srcComponent()
            for key, cells in numbers.items():
                title, _, element = key.partition("[")
                cells.append(getattr(message, title)[int(element[:-1])] if element else getattr(message, title))
            for key, words in texts.items():
                words.append(str(getattr(message, key)))
        columns = {key: np.array(cells) for key, cells in numbers.items()}
        columns |= {key: np.array(words, object) for key, words in texts.items()}
        messages = self._decoded[name] = Messages(np.array(times), columns, kind.fieldunits_by_name)
        if name in _WITH_OWN_POSITION:
            messages.degrees = degrees_of(columns[_WITH_OWN_POSITION[name]], columns["lat"], 1e-7)
        if name == "GLOBAL_POSITION_INT":
            messages.headings = np.where(columns["hdg"] < 36_000, columns["hdg"] / 100, np.nan)
        return messages

    def _receivers(self, vehicle: float) -> list[tuple[Floats, np.ndarray]]:
        found = (self._messages(name) for name in RECEIVERS if name in self.fields)
        own = (_part(each, each.columns["system"] == vehicle) for each in found)
        return [(each.times, each.columns["fix_type"]) for each in own]


def message_fields(kind: Any, numeric: bool) -> list[str]:
    """A message's numbers, with each element of a short array; or its texts."""
    lengths = dict(zip(kind.ordered_fieldnames, kind.array_lengths, strict=True))
    names = [name for name, code in zip(kind.fieldnames, kind.fieldtypes, strict=True) if (code != "char") == numeric]
    if not numeric:
        return names
    plain = [name for name in names if not lengths[name]]
    return plain + [f"{name}[{index}]" for name in names if lengths[name] <= 16 for index in range(lengths[name])]


def _part(messages: Messages, rows: Mask) -> Messages:
    degrees, headings = (None if cells is None else cells[rows] for cells in (messages.degrees, messages.headings))
    columns = {key: cells[rows] for key, cells in messages.columns.items()}
    return Messages(messages.times[rows], columns, messages.units, degrees, headings)


def _use_vehicle_clock(messages: Messages, track: Messages) -> None:
    """Replace the times of arrival, which a radio makes uneven, with the autopilot's own, where both have them."""
    if not all("time_boot_ms" in each.columns and len(each.times) for each in (messages, track)):
        return
    if not np.isin(messages.columns["component"], track.columns["component"]).all():  # a companion has its own clock
        return
    seconds = track.columns["time_boot_ms"] / 1000
    boots = np.cumsum(np.diff(seconds, prepend=0) < -CLOCKS_AGREE)
    zeros = (track.times - seconds)[np.searchsorted(boots, boots)]
    clock = seconds + zeros
    if (np.diff(clock) < -CLOCKS_AGREE).any() or not np.median(np.diff(seconds, prepend=0)) > 0:
        return
    order = np.argsort(track.times, kind="stable")
    latest = order[(np.searchsorted(track.times[order], messages.times, side="right") - 1).clip(0)]
    own = messages.columns["time_boot_ms"] / 1000 + zeros[latest]
    on_arrival = clock[latest] + messages.times - track.times[latest]
    messages.times = np.where(abs(own - on_arrival) < CLOCKS_AGREE, own, on_arrival)
    track.times = clock


def reading_faults(name: str, value: str, columns: dict[str, np.ndarray]) -> dict[str, Mask]:
    """Which MAVLink messages of that name give no reading in the field `value`, by cause."""
    faults = {}
    if "healthy" in columns and value != "healthy":
        faults[UNHEALTHY] = columns["healthy"] == 0
    if (name, value) == ("DISTANCE_SENSOR", "current_distance"):
        faults[OUT_OF_LIMITS] = outside(columns[value], columns["min_distance"], columns["max_distance"])
        faults[UNHEALTHY] = columns["signal_quality"] == _INVALID_SIGNAL
    if (name, value) == ("RANGEFINDER", "distance"):
        faults[UNHEALTHY] = columns[value] == 0  # a silent sounder
    return faults
