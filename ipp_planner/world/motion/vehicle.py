"""What a mission says of a vehicle, and of the ground or water that it moves over."""

from __future__ import annotations

from dataclasses import dataclass

from ipp_planner.arrays import Point
from ipp_planner.world.elevation import Elevation


@dataclass(frozen=True)
class Energy:
    """A battery of `capacity` Wh. The vehicle draws `idle` W at all times and `per_metre` J/m, and lifts `mass` kg."""

    capacity: float
    idle: float = 0.0
    per_metre: float = 0.0
    mass: float = 0.0


@dataclass(frozen=True)
class Vehicle:
    """`speed` is in m/s, through the water for a boat. With none, driving takes no time that a plan can count.

    With a `turn_rate` in rad/s, it turns on the spot what it cannot turn at speed. With a `turn_radius` in metres, it
    turns no tighter and never reverses. With neither, it turns for free.
    """

    speed: float | None = None
    turn_rate: float | None = None
    turn_radius: float | None = None
    energy: Energy | None = None


@dataclass(frozen=True)
class Ground:
    """`current` is the water's velocity along x and y, in m/s."""

    elevation: Elevation | None = None
    current: Point = (0.0, 0.0)
