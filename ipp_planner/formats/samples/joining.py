"""Readings and positions from two files, joined by time."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.formats.samples.columns import DAY
from ipp_planner.formats.samples.positions import read_positions
from ipp_planner.formats.samples.readers import open_table
from ipp_planner.formats.samples.records import Request
from ipp_planner.formats.samples.rosbag import is_bag, read_bag
from ipp_planner.formats.samples.times import read_times
from ipp_planner.formats.samples.track import interpolated

logger = logging.getLogger(__name__)

HOUR = 3600.0
LONGEST_GAP = 30.0  # seconds: a handheld GPS writes a point only every so often while it goes straight
DATED = 1e8  # seconds: a clock that has run for longer counts from a date, not from midnight or from its start
TIME_ZONES = HOUR * np.r_[-14:15, -9.5, -5.75, -5.5, -4.5, -3.5, -2.5, 2.5, 3.5, 4.5, 5.5, 5.75, 9.5, -10.5, 10.5]
MUCH_MORE = 0.2  # of the readings: a time zone that puts so many more on the track is the right one
_POSE_FIELDS = ("latitude", "pose.pose.position.x", "pose.position.x")


@dataclass(frozen=True, eq=False)
class Track:
    """`positions` in metres at `times`, from the file `name`. `time_offset` is added to the readings' times."""

    name: str
    times: Floats
    positions: Floats
    time_offset: float = 0.0

    def at(self, times: Floats) -> Floats:
        """The position at each of these times on the track's clock, or NaN."""
        return interpolated(self.times, self.positions, times, LONGEST_GAP)

    def on_own_clock(self, times: Floats, source: Path) -> Floats:
        """The readings' times on the track's clock. It is an error if they then miss the track."""
        times = times + self.time_offset
        own, other = np.nanmedian(self.times), np.nanmedian(times)
        if (own > DATED) != (other > DATED):  # one of the two has only the time of day
            times = times + DAY * round((own - other) / DAY)
        some = times[np.isfinite(times)]
        some = some[:: 1 + len(some) // 2000]
        shares = np.isfinite(self.at((some + TIME_ZONES[:, None]).ravel())[:, 0]).reshape(-1, len(some)).mean(axis=1)
        now = shares[TIME_ZONES == 0][0]
        if shares.max() > now + MUCH_MORE and shares.max() > 0.5:
            fitting = TIME_ZONES[shares > shares.max() - 0.01]
            zone = min(fitting, key=lambda shift: (shift % HOUR > 0, abs(own - np.median(some) - shift)))
            hours = f"{abs(zone) / HOUR:g} hour{'s' * bool(abs(zone) > HOUR)}"
            raise InputError(
                f"{source} and {self.name} are {hours} apart, as local time and UTC may be: "
                f"{self._spans(some)}. Pass --time-offset {self.time_offset + zone:g}.",
                time_offset=self.time_offset + zone,
            )
        if not now:
            shift = self.time_offset + np.nanmin(self.times) - some.min()
            raise InputError(
                f"{source} and {self.name} share no time: {self._spans(some)}. Check that they are of one outing, "
                f"and pass the seconds to add to the readings' times, such as --time-offset {shift:.0f} "
                "if both began together."
            )
        if not self.time_offset and (shares[TIME_ZONES != 0] >= now).any():
            logger.warning(
                "%s: %s lasts so long that it would also fit some hours apart. Both are taken to be in one time zone; "
                "if they are not, pass --time-offset.",
                *(source, self.name),
            )
        return times

    def _spans(self, times: Floats) -> str:
        readings, track = (" to ".join(map(_moment, np.nanquantile(own, [0, 1]))) for own in (times, self.times))
        return f"the readings run from {readings}, and the track from {track}"


def read_track(path: Path, frame: Frame, request: Request, time_offset: float, strays: bool) -> Track:
    """The timed positions in any file that readings can come from."""
    if not abs(time_offset) < 1e10:
        raise InputError(f"The time offset is {time_offset}. Give the seconds to add to the readings' times.")
    if is_bag(path):
        return Track(path.name, *_bag_track(path, frame, request.x), time_offset)
    table = open_table(path, request._replace(value=None, track=True))
    positions = read_positions(table, frame, strays)
    for rows in table.faults.values():
        positions[rows] = np.nan
    times = read_times(table)
    if times is None or np.sum(np.isfinite(times + positions[:, 0])) < 2:
        raise table.error("has no positions with times, which a track needs. Call their column time.")
    return Track(path.name, _spread(times), positions, time_offset)


def _bag_track(path: Path, frame: Frame, topic: str | None) -> tuple[Floats, Floats]:
    for field in _POSE_FIELDS:
        with suppress(InputError):
            log = read_bag(path, f"{topic}.{field}" if topic else field, topic, frame)
            return log.times, frame.place(log.places, log.crs, path) if log.crs else log.places
    raise InputError(f"{path}: is no bag with one topic of fixes or poses. Name the topic with --x.", path=path)


def _spread(times: Floats) -> Floats:
    """Fixes that share a stamp of whole seconds are spread over that second."""
    firsts = np.flatnonzero(np.diff(times, prepend=np.nan) != 0)
    counts = np.diff(firsts, append=len(times))
    if (times[np.isfinite(times)] % 1).any():
        return times
    return times + (np.arange(len(times)) - np.repeat(firsts, counts)) / np.repeat(counts, counts)


def _moment(seconds: float) -> str:
    if not DATED < seconds < 1e11:
        return f"{seconds:.0f} s"
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M:%S")
