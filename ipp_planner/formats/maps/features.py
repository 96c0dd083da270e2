"""What a boundary file holds, whatever its format: named points, lines and polygons, not yet checked."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ipp_planner.arrays import Floats
from ipp_planner.world.area import geometry_library

MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class Feature:
    """`rings` has a polygon's outline and holes, or else the one line or point, as rows of east and north in `crs`.

    The parts of one geometry share their `label`. With no `crs`, the file names none.
    """

    kind: Literal["point", "line", "polygon"]
    label: str
    rings: Sequence[Floats]
    crs: str | None

    def __str__(self) -> str:
        return f"the {self.kind} {self.label}"


def label_of(name: object, number: int) -> str:
    """For messages: the feature's name if it has one, or else its number in the file."""
    return repr(name.strip()[:40]) if isinstance(name, str) and name.strip() else f"no. {number}"


def name_among(properties: dict[str, Any]) -> object:
    return next((value for key, value in properties.items() if key.lower() in ("name", "title", "label")), None)


def features_of(geometry: Any, label: str, crs: str | None) -> Iterator[Feature]:
    """The parts of a shapely geometry."""
    shapely = geometry_library()
    if geometry is None or geometry.is_empty:
        return
    if hasattr(geometry, "geoms"):
        for part in geometry.geoms:
            yield from features_of(part, label, crs)
    elif geometry.geom_type == "Polygon":
        yield Feature("polygon", label, [shapely.get_coordinates(ring) for ring in shapely.get_rings(geometry)], crs)
    else:
        yield Feature(
            "point" if geometry.geom_type == "Point" else "line", label, [shapely.get_coordinates(geometry)], crs
        )


def listed(things: Sequence[object]) -> str:
    """The first few by name, and a count of the rest."""
    names = list(dict.fromkeys(map(str, things)))
    rest = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")
