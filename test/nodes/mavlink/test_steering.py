"""Against a vehicle that obeys a velocity target as ArduPilot does, and hears of it 0.2 s late."""

import cmath
import math
from collections import deque

import numpy as np
import pytest
import shapely

from ipp_planner.nodes.drivers.path_controller import Limits
from ipp_planner.nodes.mavlink.steering import HeadingSteering

STEP = 0.1  # s
ARC = [(30 + 2.5 * math.sin(angle), 2.5 - 2.5 * math.cos(angle)) for angle in np.radians(range(0, 181, 15))]
LANES = [(0, 0), *ARC, (0, 5)]


def drive(path, limits, tightest, current=0j):
    """The furthest that it strays, and the seconds that it takes."""
    steering, targets = HeadingSteering(limits, 2.0, is_boat=bool(current)), deque([0j, 0j])
    steering.follow(path)
    place, yaw, speed, velocity, track = 0j, 0.0, 0.0, 0j, []
    while (target := steering.target((place.real, place.imag), yaw, velocity, STEP)) is not None:
        targets.append(target)
        wanted = targets.popleft()
        speed += np.clip(abs(wanted) - speed, -STEP, STEP)  # over the ground, along its heading
        through_water = speed - (current / cmath.exp(1j * yaw)).real
        most = min(2.0, abs(through_water) / tightest) if tightest else 2.0
        yaw += np.clip(2 * math.remainder(cmath.phase(wanted) - yaw, math.tau), -most, most) * STEP
        velocity = cmath.rect(through_water, yaw) + current
        place += velocity * STEP
        track.append((place.real, place.imag))
        assert len(track) < 1000
    return shapely.distance(shapely.points(track), shapely.LineString(path)).max(), len(track) * STEP


@pytest.mark.parametrize(
    ("current", "is_stated"), [(0j, False), (0.35 + 0.35j, False), (-0.35 + 0.35j, False), (0.35 - 0.35j, True)]
)
def test_a_car_or_a_boat_keeps_within_half_a_metre_and_does_not_stop_on_the_way(current, is_stated):
    stated = (current.real, current.imag) if is_stated else (0.0, 0.0)
    strayed, seconds = drive(LANES, Limits(2.0, 1.0, 0.7, 2.0, stated), 0.9, current)
    assert strayed < 0.5 and seconds < shapely.LineString(LANES).length / 2 + 5  # with setting off and braking


def test_a_skid_steer_turns_on_the_spot_at_a_sharp_corner():
    assert drive([(0, 0), (10, 0), (10, 10), (0, 0)], Limits(2.0, 1.0, 0.7), 0.0)[0] < 0.4
