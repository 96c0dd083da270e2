"""What `plan`, `simulate` and `estimate` give back."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.mission.recording.entries import Entry
from ipp_planner.mission.recording.journal import Journal, taking_over
from ipp_planner.mission.results.field_map import FieldMap
from ipp_planner.mission.results.summary import Summary, summary_of

log = logging.getLogger(__name__)


class Result:
    """A map of the field, with the routes and readings behind it. `summary` is the content of summary.json."""

    def __init__(self, field_map: FieldMap, summary: Summary, entries: Sequence[Entry] | None = None) -> None:
        self._map, self.summary, self._entries = field_map, summary, entries

    @cached_property
    def routes(self) -> dict[str, Floats]:
        """For each robot, rows of x and y: the planned route, or the track that was driven."""
        return dict(self._map.record.lines)

    @cached_property
    def readings(self) -> dict[str, Floats]:
        """For each robot of a simulation, rows of x, y and the value. Other quantities have theirs in `quantities`."""
        rows: dict[str, list[tuple[float, float, float]]] = {}
        record = self._map.record
        for reading in record.readings:
            if not record.header.knowledge.readout(record.sensor_of(reading)).measures:
                rows.setdefault(reading.robot, []).append((reading.x, reading.y, reading.value))
        return {robot: np.array(taken) for robot, taken in rows.items()}

    @cached_property
    def quantities(self) -> dict[str, Result]:
        """The map of each quantity that a sensor `measures` besides the field."""
        maps = {name: self._map.quantity(name) for name in self._map.record.header.knowledge.quantities}
        return {name: Result(each, summary_of(each)) for name, each in maps.items()}

    def predict(self, points: ArrayLike) -> tuple[Floats, Floats]:
        """The field's mean and standard deviation, in its own unit and without the sensor's noise.

        Args:
            points: Rows of x and y, in metres in the map's frame.

        Returns:
            Two arrays. A plan's standard deviation counts the readings that it expects.
        """
        return self._map.predict(as_points("points", points))

    def save(self, folder: Path | str, *, overwrite: bool = False, at: ArrayLike | None = None) -> Path:
        """Write the folder that the command would, and give the path of its report.

        Args:
            folder: Where to write.
            overwrite: Whether an earlier run there may be replaced.
            at: Rows of x and y, in metres, for field.csv in place of its grid.
        """
        from ipp_planner.formats.run_folder import write_field_map  # matplotlib takes a while to load

        folder, header = Path(folder), self._map.record.header
        points = None if at is None else as_points("at", at)
        if points is not None:
            self._warn_if_far(points)
        if self._entries is None:
            with taking_over(folder, header.kind, overwrite):
                return write_field_map(folder, self._map, self.summary, points)
        if header.kind == "estimate":  # `report` has to know what else its folder was given
            others = {key: self.summary[key] for key in ("quantities",) if key in self.summary}
            header = replace(header, account=header.account | others, at=None if points is None else points.tolist())
        with Journal(folder, header, resume=False, overwrite=overwrite) as journal:
            journal.append(self._entries)
            return write_field_map(folder, self._map, self.summary, points, new_truth=True)

    def _warn_if_far(self, points: Floats) -> None:
        mapped = self._map.raster.points
        distances = np.linalg.norm(points - mapped.mean(axis=0), axis=1)
        if (far := distances > 2 * np.linalg.norm(np.ptp(mapped, axis=0)) + self._map.raster.cell).any():
            log.warning(
                "%d of the %d points for field.csv lie far outside the map, up to %.0f m away, where it knows nothing. "
                "Check their coordinate system.",
                *(far.sum(), len(points), distances.max()),
            )

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"<Result of {summary['kind']}: {summary['area']:.0f} m², {summary['variance_left']:.1%} of variance left>"
        )


def as_points(name: str, given: ArrayLike) -> Floats:
    try:
        points = np.atleast_2d(np.asarray(given, float))
    except (TypeError, ValueError):
        raise InputError(f"{name} is {given!r:.80}. Give rows of x and y, in metres.") from None
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"{name} has the shape {np.shape(given)}. Give rows of x and y, of shape (n, 2).")
    if not np.isfinite(points).all():
        raise InputError(f"Row {np.argwhere(~np.isfinite(points))[0, 0]} of {name} is not finite. Give finite x and y.")
    return points
