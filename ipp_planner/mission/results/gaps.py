"""What a survey could have missed: the ground between its passes or samples."""

from __future__ import annotations

from functools import cached_property
from itertools import groupby
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ipp_planner.arrays import Floats
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.mission.results.mapped_region import MappedRegion
from ipp_planner.world.empty_disc import Disc, point_tree, points_on, widest_disc

SPOTS = 20_000  # places at which a spot is tried, which gives its chance to a third of a percentage point
MOST_DRAWS = 20  # of that many places in the area's bounding box, for a thin area that fills little of it


class Gaps:
    """The ground of `region` that lies between the `passed` points. All lengths are in metres.

    The region counts whole, with the parts that no robot could reach.
    """

    def __init__(self, region: MappedRegion, passed: Floats) -> None:
        self._region = region
        self._passed = passed

    @classmethod
    def of(cls, record: RunData, region: MappedRegion) -> Gaps:
        """Between a run's routes or tracks. Of a log, or a robot with no streaming sensor, only the samples count."""
        if record.header.kind == "estimate":
            return cls(region, record.evidence[0].positions)
        streaming = record.header.streaming
        stints = [list(stint) for _, stint in groupby(record.track, attrgetter("robot", "session", "sortie"))]
        tracks = [stint for stint in stints if stint[0].robot in streaming]
        routes = [
            part.waypoints for name, route in record.routes.items() if name in streaming for part in route.sorties
        ]
        lines = [np.array([(point.x, point.y) for point in track]) for track in tracks]
        lines += [np.array([(waypoint.x, waypoint.y) for waypoint in route]) for route in routes]
        samples = np.array([(site.x, site.y) for site in record.sites]).reshape(-1, 2)
        return cls(region, np.vstack([points_on(lines), samples]))

    @cached_property
    def largest(self) -> Disc:
        """The widest disc that lies in the area and was not crossed."""
        return widest_disc(self._region.outline, self._region.is_wanted, self._passed)

    def distance(self, points: ArrayLike) -> Floats:
        """From each row of x and y to the nearest route, track or sample; infinite if there is none."""
        return self._tree.query(np.reshape(points, (-1, 2)))[0]

    def chance_of_crossing(self, widths: ArrayLike) -> Floats:
        """For each diameter, the chance that a round spot, placed at random wholly within the area, was crossed.

        It is 1 for a spot that is wider than the largest gap.
        """
        radii = np.atleast_1d(np.asarray(widths, float)) / 2
        to_edge, to_pass = self._spots
        fitting = len(to_edge) - np.searchsorted(np.sort(to_edge), radii)
        missed = len(to_edge) - np.searchsorted(np.sort(np.minimum(to_edge, to_pass)), radii)
        missed = np.where(2 * radii < self.largest.diameter, np.maximum(missed, 1), 0)
        return 1 - missed / np.maximum(fitting, 1)

    @cached_property
    def _tree(self) -> KDTree:
        return point_tree(self._passed)

    @cached_property
    def _spots(self) -> tuple[Floats, Floats]:
        """From random places in the area to its edge, and to the nearest pass. A lattice could line up with lanes."""
        outline, random = self._region.outline, np.random.RandomState(0)
        places = np.empty((0, 2))
        for _ in range(MOST_DRAWS):
            drawn = random.uniform(outline.min(axis=0), outline.max(axis=0), (SPOTS, 2))
            places = np.vstack([places, drawn[self._region.is_wanted(drawn)]])
            if len(places) >= SPOTS:
                break
        return point_tree(outline).query(places)[0], self.distance(places)
