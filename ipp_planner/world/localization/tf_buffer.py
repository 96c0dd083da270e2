"""The tf lookup: chains of coordinate frames over time, as `tf` and `tf_static` describe them."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

HISTORY = 6000  # transforms kept for each frame: two minutes of motion at 50 Hz
REWIND = 1.0  # seconds by which a stamp must go back to count as a restart of the clock
LONGEST_GAP = 2.5  # seconds between two stamps, beyond which nothing is interpolated
TRANSFORM_TIMEOUT = 1.5  # seconds for which a transform that is not static may be held
BASE_FRAMES = ("base_link", "base_footprint")


def frame_name(frame_id: str) -> str:
    """ROS 1 wrote frames with a leading slash, and bridges still pass it on."""
    return frame_id.lstrip("/")


class Transform(NamedTuple):
    """A translation and a unit quaternion. Roll and pitch are kept, as a mount may be tilted or upside down."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    qx: float = 0.0
    qy: float = 0.0
    qz: float = 0.0
    qw: float = 1.0

    @classmethod
    def planar(cls, x: float, y: float, yaw: float) -> Transform:
        return cls(x, y, qz=math.sin(yaw / 2), qw=math.cos(yaw / 2))

    @classmethod
    def of(cls, point: Any, turn: Any) -> Transform | None:
        """From a message's position and orientation; None unless they are finite."""
        values = (point.x, point.y, point.z, turn.x, turn.y, turn.z, turn.w)
        return cls(*values)._normalised() if math.isfinite(sum(values)) else None

    @property
    def yaw(self) -> float:
        return math.atan2(2 * (self.qw * self.qz + self.qx * self.qy), 1 - 2 * (self.qy**2 + self.qz**2))

    def __matmul__(self, inner: Transform) -> Transform:
        x, y, z, a, b, c, d = self
        u, v, w, e, f, g, h = inner
        tx, ty, tz = 2 * (b * w - c * v), 2 * (c * u - a * w), 2 * (a * v - b * u)
        return Transform(
            x + u + d * tx + b * tz - c * ty,
            y + v + d * ty + c * tx - a * tz,
            z + w + d * tz + a * ty - b * tx,
            d * e + a * h + b * g - c * f,
            d * f - a * g + b * h + c * e,
            d * g + a * f - b * e + c * h,
            d * h - a * e - b * f - c * g,
        )

    def inverse(self) -> Transform:
        return Transform(0, 0, 0, -self.qx, -self.qy, -self.qz, self.qw) @ Transform(-self.x, -self.y, -self.z)

    def towards(self, other: Transform, share: float) -> Transform:
        sign = math.copysign(1, sum(a * b for a, b in zip(self[3:], other[3:], strict=True)))
        end = (*other[:3], *(sign * value for value in other[3:]))
        return Transform(*(a + share * (b - a) for a, b in zip(self, end, strict=True)))._normalised()

    def _normalised(self) -> Transform:
        norm = math.hypot(*self[3:])
        return Transform(*self[:3], *(value / norm for value in self[3:])) if norm else Transform(*self[:3])


@dataclass
class _Link:
    parent: str
    static: bool
    history: float
    gaps: set[float] = field(default_factory=set)  # the stamps after which it fell silent
    times: list[float] = field(default_factory=list)
    transforms: list[Transform] = field(default_factory=list)

    def add(self, time: float, transform: Transform) -> None:
        if self.static or (self.times and time < self.times[-1] - REWIND):
            self.times, self.transforms, self.gaps = [], [], set()
        index = bisect_right(self.times, time)
        if self.times and time > self.times[-1] + LONGEST_GAP:
            self.gaps.add(self.times[-1])
        elif (
            index >= 2
            and self.transforms[index - 2] == self.transforms[index - 1] == transform
            and self.times[index - 2] not in self.gaps
        ):
            self.times[index - 1] = time  # Standing still uses up no history.
            return
        self.times.insert(index, time)
        self.transforms.insert(index, transform)
        if len(self.times) > 1.1 * self.history:
            del self.times[: -int(self.history)], self.transforms[: -int(self.history)]
            self.gaps.intersection_update(self.times)

    def age(self, time: float) -> float:
        """For how long the transform has been held at `time`."""
        index = bisect_right(self.times, time)
        held = index == len(self.times) or (index > 0 and self.times[index - 1] in self.gaps)
        return time - self.times[index - 1] if held and not self.static else 0.0

    def at(self, time: float) -> Transform:
        index = bisect_right(self.times, time)
        if index in (0, len(self.times)) or self.times[index - 1] in self.gaps:
            return self.transforms[max(index - 1, 0)]
        before, after = self.times[index - 1 : index + 1]
        return self.transforms[index - 1].towards(self.transforms[index], (time - before) / (after - before))


class TransformTree:
    """Between two stamps a transform is interpolated; before the first, after the last and in a gap it is held."""

    def __init__(self, history: float = HISTORY) -> None:
        self.history = history
        self._links: dict[str, _Link] = {}

    def add(self, parent: str, child: str, time: float, transform: Transform, static: bool = False) -> None:
        link = self._links.get(child)
        if link is None or (link.parent, link.static) != (parent, static):
            if child in self.lineage(parent):
                return  # It would close a loop.
            link = self._links[child] = _Link(parent, static, self.history)
        link.add(time, transform)

    def lineage(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root."""
        frames = [frame]
        while frames[-1] in self._links:
            frames.append(self._links[frames[-1]].parent)
        return frames

    def moving_frame(self, frame: str) -> str | None:
        """The frame in the lineage whose link to its parent carries the robot's motion.

        That is the nearest one that is not static. Links within the robot's base do not count, however they are sent.
        """
        links = ((name, self._links[name]) for name in self.lineage(frame)[:-1])
        return next((name for name, link in links if not (link.static or link.parent.endswith(BASE_FRAMES))), None)

    def robot_frame(self, map_frame: str, candidates: Iterable[str]) -> str | None:
        """The first of `candidates` that moves, and whose pose in `map_frame` is known."""
        root = self.lineage(map_frame)[-1]
        return next((name for name in candidates if self.lineage(name)[-1] == root and self.moving_frame(name)), None)

    def mount(self, body: str, frame: str, time: float) -> Transform | None:
        """Where a sensor sits on the robot. A frame that the robot moves in stands for the robot itself."""
        moving = self.moving_frame(body)
        if frame in ("", body) or (moving and frame in self.lineage(moving)[1:]):
            return Transform()
        return self.lookup(body, frame, time)

    def age(self, frame: str, time: float) -> float:
        """For how long a frame's link to its parent has been held at `time`."""
        return self._links[frame].age(time)

    def stale_link(self, target: str, source: str, time: float, timeout: float) -> tuple[str, str] | None:
        """The parent and child of a link between the two that has been held for longer than `timeout`."""
        between = set(self.lineage(source)).symmetric_difference(self.lineage(target)) & self._links.keys()
        stale = (name for name in sorted(between) if self.age(name, time) > timeout)
        return next(((self._links[name].parent, name) for name in stale), None)

    def span(self, frame: str) -> tuple[float, float]:
        """The first and last stamp known of a frame's link to its parent."""
        times = self._links[frame].times
        return times[0], times[-1]

    def lookup(self, target: str, source: str, time: float = math.inf) -> Transform | None:
        """The pose of `source` in `target`; None if no chain joins them."""
        up, down = self.lineage(source), self.lineage(target)
        if up[-1] != down[-1]:
            return None
        while up and down and up[-1] == down[-1]:
            del up[-1], down[-1]
        pose = self._chain(up, time)
        return self._chain(down, time).inverse() @ pose if down else pose

    def _chain(self, frames: list[str], time: float) -> Transform:
        pose = Transform()
        for frame in frames:
            pose = self._links[frame].at(time) @ pose
        return pose
