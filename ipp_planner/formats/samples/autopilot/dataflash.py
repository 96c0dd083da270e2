"""An ArduPilot log, binary or text: its clock, its positions, and the limits and health of its sensors."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np

from ipp_planner.arrays import Floats, Mask
from ipp_planner.formats.samples.autopilot.dataflash_files import BinaryFile, DataflashFile, TextFile
from ipp_planner.formats.samples.autopilot.messages import (
    FIX_3D,
    NO_FIX,
    OUT_OF_LIMITS,
    UNHEALTHY,
    Messages,
    as_table,
    degrees_of,
    outside,
    place,
    without_fix,
)
from ipp_planner.formats.samples.records import Arrays, Request

GPS_EPOCH = 315_964_800 - 18  # in Unix time, less the leap seconds since
WEEK = 604_800
_WITH_OWN_POSITION = ("DPTH", "POS", "GPS", "AHR2")  # a Lat in any other message may be a target's
_RANGE_GOOD, _RANGE_LIMITS = 4, (2, 3)  # RFND's Stat
_HEALTH = ("Health", "Hlt", "H", "AH", "GH")
_CLOCKS = (("TimeUS", 1e-6), ("TimeMS", 1e-3))


def read_dataflash(path: Path, request: Request) -> Arrays:
    return as_table(path, Dataflash(BinaryFile(path, request.progress)), request)


def read_dataflash_text(path: Path, request: Request) -> Arrays:
    return as_table(path, Dataflash(TextFile(path, request.progress)), request)


class Dataflash:
    """Times are Unix time where the GPS gave that, and otherwise seconds since the autopilot started."""

    positions: tuple[str, ...] = ("POS", "GPS")

    def __init__(self, file: DataflashFile) -> None:
        self._file = file
        self._columns = cache(file.columns)
        self.counts = {name: len(offsets) for name, offsets in file.offsets.items() if offsets}
        numeric = {name: file.numeric_fields(name) for name in self.counts}
        clocks = {title for title, _ in _CLOCKS}
        self.fields = {
            name: [title for title in titles if title not in clocks]
            for name, titles in numeric.items()
            if clocks.intersection(titles) and len(titles) > 1
        }
        self._boots, self._boot_times = self._find_boots()

    def placed(self, name: str, value: str) -> Messages:
        messages = self._messages(name)
        messages.units = self._units(name)
        track = next((own for own in self.positions if self._has(own, "Lat", "Lng")), None)
        if track:
            place(messages, self._track(track))
        if self._has("ATT", "Yaw"):
            attitude = self._messages("ATT")
            attitude.headings = attitude.columns["Yaw"].astype(float)
            place(messages, attitude)
        messages.faults = self._faults(name, value, messages)
        return messages

    def _has(self, name: str, *fields: str) -> bool:
        return name in self.fields and set(fields) <= set(self.fields[name])

    def _since_boot(self, name: str) -> Floats:
        columns = self._columns(name)
        title, scale = next(clock for clock in _CLOCKS if clock[0] in self._file.numeric_fields(name))
        if name == "GPS" and title == "TimeMS" and self._has(name, "T"):  # before 2015, its TimeMS was the GPS's own
            title = "T"
        return np.asarray(columns[title].astype(float) * scale)

    def _find_boots(self) -> tuple[Floats, Floats]:
        """Where in the file each run of the autopilot's clock begins, as logs may be joined; and its zero's time."""
        name = next((name for name in ("GPS", "POS") if name in self.fields), None)
        if name is None:
            return np.zeros(1), np.zeros(1)
        seconds, offsets = self._since_boot(name), np.asarray(self._file.offsets[name])
        firsts = np.flatnonzero(np.diff(seconds) < -1) + 1
        zeros = np.full(len(seconds), np.nan)
        if self._has(name, "GWk", "GMS", "Status"):
            gps = self._columns(name)
            known = (gps["Status"] >= FIX_3D) & (gps["GWk"] > 0)
            zeros[known] = (GPS_EPOCH + WEEK * gps["GWk"].astype(float) + gps["GMS"] / 1000 - seconds)[known]
        times, ended = [], -np.inf
        for rows in np.split(np.arange(len(seconds)), firsts):
            known = rows[np.isfinite(zeros[rows])]
            zero = float(np.median(zeros[known])) if len(known) else 0.0
            times.append(zero if zero + seconds[rows[0]] > ended else ended + 3600)
            ended = times[-1] + seconds[rows[-1]]
        return np.r_[0, offsets[firsts - 1] + 1], np.array(times)

    def _messages(self, name: str) -> Messages:
        columns = {title: cells for title, cells in self._columns(name).items() if title not in dict(_CLOCKS)}
        seconds = self._since_boot(name)
        boots = np.searchsorted(self._boots, np.asarray(self._file.offsets[name]), side="right") - 1
        # The last messages of a run follow its last position, and are known by their clock not having gone back yet.
        for boot in range(1, len(self._boots)):
            rows = np.flatnonzero(boots == boot)
            if len(back := np.flatnonzero(np.diff(seconds[rows]) < -1)):
                boots[rows[: back[0] + 1]] -= 1
        messages = Messages(seconds + self._boot_times[boots], columns)
        if name in _WITH_OWN_POSITION and self._has(name, "Lat", "Lng"):
            messages.degrees = degrees_of(columns["Lng"], columns["Lat"])
        return messages

    def _track(self, name: str) -> Messages:
        """Of several receivers, the one with the most fixes."""
        track = self._messages(name)
        if self._has(name, "Status") and track.degrees is not None:
            receivers = [rows & (track.columns["Status"] >= FIX_3D) for rows in self._instances(name, "I")]
            track.degrees[~max(receivers, key=np.sum, default=np.zeros(len(track.times), bool))] = np.nan
        return track

    def _instances(self, name: str, title: str) -> list[Mask]:
        numbers = self._columns(name)[title] if self._has(name, title) else np.zeros(self.counts[name])
        return [numbers == number for number in np.unique(numbers)[:8]]

    def _faults(self, name: str, value: str, messages: Messages) -> dict[str, Mask]:
        columns, faults = messages.columns, {}
        if self._has("GPS", "Status"):
            gps = self._messages("GPS")
            receivers = [(gps.times[rows], gps.columns["Status"][rows]) for rows in self._instances("GPS", "I")]
            faults[NO_FIX] = without_fix(messages.times, receivers)
        if name == "RFND" and value.startswith("Dist") and self._has(name, "Stat"):
            faults[OUT_OF_LIMITS] = np.isin(columns["Stat"], _RANGE_LIMITS)
            faults[UNHEALTHY] = columns["Stat"] != _RANGE_GOOD
        elif (name, value) == ("DPTH", "Depth"):  # it is written whatever the sounder's state
            numbers = columns["Inst"] if self._has(name, "Inst") else np.zeros(len(messages.times))
            faults[OUT_OF_LIMITS] = np.zeros(len(numbers), bool)
            for number in range(9):
                limits = (self._range_limit(f"RNGFND{number + 1}_{end}", messages.times) for end in ("MIN", "MAX"))
                faults[OUT_OF_LIMITS] |= (numbers == number) & outside(columns[value], *limits)
        elif flags := [columns[title] == 0 for title in _HEALTH if title != value and self._has(name, title)]:
            faults[UNHEALTHY] = np.any(flags, axis=0)
        return faults

    def _range_limit(self, parameter: str, times: Floats) -> Floats | float:
        """A rangefinder's limit in metres at each time, or NaN. Before version 4.7 it was in centimetres."""
        if self._has("PARM", "Value") and "Name" in self._columns("PARM"):
            parameters = self._messages("PARM")
            for name, scale in ((parameter, 1.0), (f"{parameter}_CM", 0.01)):
                if (rows := parameters.columns["Name"] == name).any():
                    latest = (np.searchsorted(parameters.times[rows], times, side="right") - 1).clip(0)
                    return np.asarray(scale * parameters.columns["Value"][rows][latest])
        return np.nan

    def _units(self, name: str) -> dict[str, str]:
        """Those that the log states, for the fields that are stored in the plain unit."""
        if not (self._has("FMTU", "FmtType") and self._has("UNIT", "Id")):
            return {}
        form, of_formats, units = self._file.formats[name], self._columns("FMTU"), self._columns("UNIT")
        rows = np.flatnonzero(of_formats["FmtType"] == form.type)
        if not (len(rows) and {"UnitIds", "MultIds"} <= of_formats.keys() and "Label" in units):
            return {}
        labels = dict(zip(units["Id"].tolist(), units["Label"].tolist(), strict=True))
        ids = (str(of_formats[title][rows[0]]) for title in ("UnitIds", "MultIds"))
        return {
            title: str(labels.get(ord(unit), ""))
            for title, scale, unit, multiplier in zip(form.columns, form.msg_mults, *ids, strict=False)
            if scale or multiplier == "0"
        }
