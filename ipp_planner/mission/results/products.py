"""What a run is asked to hand in beside its map, and the limits on that."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.results.output_grid import round_up

MOST_LEVELS = 500  # more lines than this run together on any print
MOST_CELLS = 4_000_000  # in the area's bounding box; kriging so many takes minutes
FEWEST_CELLS = 4


@dataclass(frozen=True)
class Products:
    """The mission keys of these names. None asks for nothing."""

    threshold: float | None = None
    contours: float | None = None
    cell: float | None = None
    zones: int | None = None

    def asked_of(self, header: Header) -> Header:
        """The header with those that are given in place of its own."""
        return replace(header, **{name: value for name, value in asdict(self).items() if value is not None})


NOTHING_MORE = Products()


def contour_levels(step: float, low: float, high: float) -> Floats:
    """The multiples of `step` from `low` to `high`. Raises an InputError if they are too many."""
    if (count := (high - low) / step) > MOST_LEVELS:
        raise InputError(
            f"A contour step of {step:g} would give {count:,.0f} levels, as the field runs from {low:.4g} to "
            f"{high:.4g}. The most is {MOST_LEVELS}. Give a larger step, such as {round_up((high - low) / 15):g}.",
            step=step,
        )
    multiples = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return np.array([float(f"{multiple * step:.14g}") for multiple in multiples])


def check_cell(cell: float, corners: Floats, area: float) -> None:
    """Raise an InputError if cells of this size are too many for the box round `corners`, or too few for the area."""
    box = float(np.prod(np.ptp(corners, axis=0)))
    if box > MOST_CELLS * cell * cell:
        raise InputError(
            f"A cell of {cell:g} m would give a map of over {MOST_CELLS:,} cells. "
            f"Give a cell of {round_up(math.sqrt(box / MOST_CELLS)):g} m or more.",
            cell=cell,
        )
    if area < FEWEST_CELLS * cell * cell:
        raise InputError(
            f"A cell of {cell:g} m is too large for an area of {area:,.0f} m². "
            f"Give a smaller one, such as {round_up(math.sqrt(area) / 50):g}.",
            cell=cell,
        )
