"""The report's maps: one picture for each quantity, and the geometry that the page draws over it."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex, to_rgb
from numpy.typing import ArrayLike
from PIL import Image
from scipy import ndimage

from ipp_planner.arrays import Floats, Mask
from ipp_planner.formats.report.numbers import colour_bands, labelled, length, round_steps
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.mission.results.mapped_region import MappedRegion
from ipp_planner.mission.results.output_grid import OutputGrid, round_up
from ipp_planner.mission.results.summary import Summary

PIXELS, WIDE_PIXELS = 1000, 1300  # along a picture's longer side: the first is twice its width on the page
WIDE = 2.0  # a map with more width to height than this gets a row of the page to itself
PAPER, UNSURVEYED, OBSTACLE, WALL = "#ffffff", "#eef0f2", "#b9bfc7", "#14181f"
HATCH = "#ffffff", "#59626e"
UNREACHABLE = "#f6e3ee", "#c06a9c"  # hatched
# Okabe and Ito's colours and these scales can be told apart with any common colour blindness.
ROBOT_COLOURS = ("#ffffff", "#e69f00", "#56b4e9", "#cc79a7", "#f0e442", "#d55e00", "#009e73")
SCALES = {
    "field": ("viridis", 0.1, 1.0),
    "uncertainty": ("YlOrBr", 0.05, 0.9),
    "error": ("RdBu_r", 0.05, 0.95),
    "slope": ("Greens", 0.03, 0.85),
    "water": ("GnBu", 0.05, 0.8),
    "chance": ("PuOr_r", 0.15, 0.8),
}
MOST_DOTS, MOST_ROWS = 3000, 120


class Label(NamedTuple):
    """In page coordinates, turned clockwise by `degrees`."""

    x: float
    y: float
    text: str
    degrees: float = 0.0


@dataclass(frozen=True)
class Panel:
    """`ticks` stand at the edges between `colours`, from the first band's start to the last one's end.

    `lines`, `bold_lines` and `dashes` are SVG paths to draw over the picture. `badges` number places on it.
    """

    title: str
    caption: str
    unit: str
    png: str
    colours: list[str]
    ticks: list[str]
    shows_track: bool = True
    lines: str = ""
    bold_lines: str = ""
    dashes: str = ""
    labels: Sequence[Label] = ()
    badges: Sequence[Label] = ()


class Atlas:
    """The maps share one view, north up and cropped to the survey area. Page coordinates run right and down."""

    def __init__(
        self, record: RunData, region: MappedRegion, raster: OutputGrid, summary: Summary | None = None
    ) -> None:
        """The `summary` has the extreme and the open frontiers, to be marked."""
        self._record, self._region, self._raster = record, region, raster
        self._summary = summary or {}
        lost = region.unreachable
        left_out = lost.grid.to_world(np.argwhere(lost.region)[:, ::-1] + 0.5)
        seen = np.concatenate([raster.points, left_out, *record.lines.values()])
        low, high = seen.min(axis=0), seen.max(axis=0)
        longer = float((high - low).max()) + raster.cell
        size = np.maximum(high - low + 0.07 * longer, (0.75 * longer, 0.15 * longer))
        self.wide = bool(size[0] > WIDE * size[1])
        self.width = 1040 if self.wide else 500
        self.height = round(self.width * size[1] / size[0])
        self._scale = self.width / size[0]
        self._top_left = (low + high) / 2 + size * (-0.5, 0.5)
        self._pixel = float(size.max()) / (WIDE_PIXELS if self.wide else PIXELS)
        columns, rows = (np.arange(round(side / self._pixel)) + 0.5 for side in size)
        pixels = self._top_left + np.stack(np.meshgrid(columns, -rows), axis=-1) * self._pixel
        self._backdrop = self._draw_backdrop(pixels)
        self._mapped = region.contains(pixels) & (self._backdrop < 2)
        unreachable = region.is_unreachable(pixels) & ~self._mapped & (self._backdrop < 2)
        self.has_unreachable = bool(region.unreachable_area)
        self._cells = ((pixels[self._mapped] - raster.origin) / raster.cell - 0.5).T[::-1]
        self._nearest = tuple(ndimage.distance_transform_edt(~raster.mask, None, False, True))
        self.has_walls = bool((self._backdrop >= 2).any())
        self.has_unsurveyed = (
            np.count_nonzero((self._backdrop == 1) & ~self._mapped & ~unreachable) > 0.02 * self._mapped.sum()
        )
        stripes = np.indices(unreachable.shape).sum(axis=0) % 16 < 6
        self._backdrop[unreachable] = np.where(stripes, 5, 4)[unreachable]

    def overlay(self) -> dict[str, object]:
        """All that is drawn over a picture, in page coordinates."""
        record, best = self._record, self._summary.get("best")
        colours = cycle(ROBOT_COLOURS if len(record.lines) == 1 else ROBOT_COLOURS[1:])
        names = [name for name in dict.fromkeys([*record.header.budgets, *record.lines]) if name in record.lines]
        readings, driven = record.evidence
        # Readings along a drawn track need no marks of their own.
        dots = self.on_page(readings.positions[driven < 0] if names else readings.positions)
        dots = np.unique(np.round(dots / 1.5) * 1.5 if len(dots) > MOST_DOTS / 10 else dots, axis=0)
        bar = round_up(50 / self._scale, (1, 2, 5, 10))
        return {
            "tracks": [self._track(name, colour) for name, colour in zip(names, colours, strict=False)],
            "dots": "".join(f"M{x:g} {y:g}h0" for x, y in dots) if len(dots) <= 4 * MOST_DOTS else "",
            "dots_are_few": len(dots) <= MOST_DOTS / 5,
            "sites": self.on_page([(site.x, site.y) for site in record.sites]).tolist(),
            "must_visit": self.on_page(record.header.must_visit).tolist(),
            "frontiers": self.on_page([(each["x"], each["y"]) for each in self._summary.get("frontiers", ())]).tolist(),
            "best": best and [*self.on_page([best["x"], best["y"]])[0], round(best["radius"] * self._scale, 1)],
            "rows": self._rows(record.header.ground.get("rows", [])),
            "current": _current(*record.header.ground.get("current", (0.0, 0.0))),
            "bar": (round(bar * self._scale, 1), length(bar)),
            "ticks": [self._ticks(0, self.width), self._ticks(1, self.height)],
        }

    def on_page(self, points: ArrayLike) -> Floats:
        return np.round((np.reshape(points, (-1, 2)) - self._top_left) * (self._scale, -self._scale), 1)

    def path(self, lines: Iterable[ArrayLike]) -> str:
        """Lines in the map's frame, as one SVG path."""
        return "".join("M" + "L".join(f"{x:g} {y:g}" for x, y in self.on_page(line)) for line in lines)

    def _rows(self, rows: list[list[list[float]]]) -> str:
        """As one path. Of rows that would run together on the page, only every few are drawn."""
        drawn = rows[:: math.ceil(len(rows) / MOST_ROWS)] if rows else []
        return self.path(drawn)

    def _track(self, name: str, colour: str) -> dict[str, object]:
        line = self.on_page(self._record.lines[name])
        moved = np.r_[True, np.diff(np.round(line), axis=0).any(axis=1)]
        points = " ".join(f"{x:g},{y:g}" for x, y in [*line[moved], line[-1]])
        return {"name": name, "colour": colour, "points": points, "start": line[0].tolist()}

    def _ticks(self, axis: int, side: int) -> list[tuple[float, str]]:
        start, scale = self._top_left[axis], -self._scale if axis else self._scale
        low, high = sorted((start, start + side / scale))
        marks = round_steps(low, high, max(side // 70, 2))
        places = np.round((marks - start) * scale, 1).tolist()
        return [(at, label) for at, label in zip(places, labelled(marks), strict=True) if 28 < at < side - 28]

    def _draw_backdrop(self, pixels: Floats) -> np.ndarray:
        """Indices of PAPER, UNSURVEYED, OBSTACLE and WALL, from the map that knows the most cells."""
        grid = max(
            (survey_region.grid for survey_region in self._region.regions),
            key=lambda g: np.count_nonzero(g.cells >= 0),
        )
        # Walls are widened to a pixel, so that none of a large map falls between two.
        widened = ndimage.maximum_filter(grid.cells, math.ceil(self._pixel / grid.resolution))
        cells = replace(grid, cells=widened).at(pixels)
        blocked = cells > self._record.header.free_up_to
        bulky = ndimage.grey_opening(blocked, 17)
        rim = blocked & ~ndimage.minimum_filter(bulky, 7)
        return np.select([rim, blocked, cells >= 0], [3, 2, 1], 0).astype(np.uint8)

    def panel(
        self,
        title: str,
        caption: str,
        unit: str,
        values: Floats,
        scale: str,
        span: tuple[float, float] | None = None,
        hatched: Mask | None = None,
    ) -> Panel:
        """A picture of `values`, one for each cell, in the colours of `scale`. `hatched` cells get stripes instead."""
        edges, ticks = colour_bands(*(span or (values.min(), values.max())))
        name, first, last = SCALES[scale]
        colours = [to_hex(colour) for colour in colormaps[name](np.linspace(first, last, len(edges) - 1))]
        smooth = self._at_pixels((values - edges[0]) / (edges[1] - edges[0]))
        indices = self._backdrop.copy()
        indices[self._mapped] = np.nan_to_num(6 + smooth.clip(0, len(colours) - 1), nan=1)
        if hatched is not None:
            stripes = (np.indices(indices.shape).sum(axis=0) % 12 < 3)[self._mapped]
            marked = self._at_pixels(hatched) > 0.5
            indices[self._mapped] = np.where(marked, 6 + len(colours) + stripes, indices[self._mapped])
        picture, file = Image.fromarray(indices), io.BytesIO()
        palette = (PAPER, UNSURVEYED, OBSTACLE, WALL, *UNREACHABLE, *colours, *HATCH)
        picture.putpalette([round(255 * part) for colour in palette for part in to_rgb(colour)])
        picture.save(file, "PNG")
        return Panel(title, caption, unit, base64.b64encode(file.getvalue()).decode(), colours, ticks)

    def _at_pixels(self, values: np.ndarray) -> Floats:
        """Cells outside the area take their nearest neighbour's value, so that the colours reach right to the walls."""
        image = self._raster.image(values)[self._nearest]
        return ndimage.map_coordinates(image, self._cells, order=1, mode="nearest")


def _current(x: float, y: float) -> tuple[float, float] | None:
    """Its speed, and its direction on the page, in degrees clockwise."""
    return (round(math.hypot(x, y), 2), round(-math.degrees(math.atan2(y, x)), 1)) if x or y else None
