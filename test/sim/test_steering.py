import math

import numpy as np
from missions import small_mission

from ipp_planner.sim.physics import Physics
from ipp_planner.sim.steering import ArcSteering


def test_a_car_that_is_off_its_line_settles_onto_it_without_weaving():
    mission = small_mission({"speed": 1.5, "turn_radius": 1.5})
    steering = ArcSteering(Physics(mission, mission.robots[0]), 1.5)
    steering.follow([(0, 0), (30, 0)], (0, 0.5), None)
    position, course, offsets = (0.0, 0.5), math.radians(15), []
    while move := steering.move(position, course, 0.3, None):
        position, course, _ = move
        offsets.append(position[1])
    assert min(offsets) > -0.1 and np.abs(offsets[len(offsets) // 3 :]).max() < 0.01
