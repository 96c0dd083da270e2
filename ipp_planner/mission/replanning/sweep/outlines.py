"""Where more readings would show the edge of a spot that has been found."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats, Mask
from ipp_planner.belief.field_model import STD_PER_MAD
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.reachable_region import ReachableRegion
from ipp_planner.mission.environment.spot_centres import polygons_of, spot_centres
from ipp_planner.mission.replanning.sweep.sweep import Sweep, discs, widened
from ipp_planner.world.area import geometry_library

ANOMALY = 5.0  # robust deviations from the median: with no threshold, a reading so far out is a find
AROUND = 0.8  # widths from a find: a spot that a pass has only grazed reaches about this far to one side
FINE = 1 / 6  # of the width: the reach of the passes that outline a spot, which are three to a lane


def finds(mission: Mission, values: Floats) -> Mask:
    """The readings above the threshold; or else those far above the rest, or far below in a search for a minimum."""
    if mission.threshold is not None and mission.objective != "minimum":
        return values > mission.threshold
    heights = -values if mission.objective == "minimum" else values
    usual = np.median(heights)
    spread = STD_PER_MAD * np.median(np.abs(heights - usual)) or heights.std()
    return heights > usual + ANOMALY * spread


def outline_sweep(region: ReachableRegion, width: float, positions: Floats, is_find: Mask, is_own: Mask) -> Sweep:
    """The unread ground beside the robot's own finds, unless other finds surround it. `width` is that of a spot."""
    shapely, step = geometry_library(), region.mission.reading_spacing
    reach = max(FINE * width, step / 2)
    sweep, found = Sweep(shapely.MultiPolygon(), reach, step), positions[is_find & is_own]
    if not len(found) or is_find.all():
        return sweep
    found = found[KDTree(positions[~is_find]).query(found)[0] < 1.5 * width]
    if not len(found):
        return sweep
    near = positions[KDTree(found).query(positions)[0] < (AROUND + 2 * FINE) * width]
    room = spot_centres(region, region.checker.preferred_clearance)
    unread = discs(found, AROUND * width).intersection(room).difference(discs(near, reach))
    beside = discs(found, 2 * reach)
    patches = polygons_of(widened(widened(unread, -reach / 2), reach / 2))  # without the slivers between passes
    return sweep.of_shape(shapely.MultiPolygon([patch for patch in patches if patch.intersects(beside)]))
