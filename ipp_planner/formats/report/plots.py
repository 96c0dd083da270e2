"""A plot of lines and dots, in page coordinates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.formats.report.numbers import labelled

WIDTH, HEIGHT = 440, 250
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#59626e"
MOST_NAMED = 12


@dataclass(frozen=True)
class Series:
    """Rows of x and y, drawn as dots of this `size`, or with size 0 as a line. With no `label`, it has no legend."""

    label: str
    colour: str
    points: Floats
    size: float = 0.0
    dashed: bool = False


def plot(title: str, note: str, axis: str, series: list[Series], across: Floats, up: Floats) -> dict[str, object]:
    def x_of(values: Floats) -> list[float]:
        return np.round((values - across[0]) / np.ptp(across) * WIDTH, 1).tolist()

    def y_of(values: Floats) -> list[float]:
        return np.round((up[-1] - values) / np.ptp(up) * HEIGHT, 1).tolist()

    def path(each: Series) -> str:
        places = [f"{x} {y}" for x, y in zip(x_of(each.points[:, 0]), y_of(each.points[:, 1]), strict=True)]
        return "".join(f"M{place}h0" for place in places) if each.size else "M" + "L".join(places)

    return {
        "title": title,
        "note": note,
        "axis": axis,
        "width": WIDTH,
        "height": HEIGHT,
        "across": list(zip(x_of(across), labelled(across), strict=True)),
        "up": list(zip(y_of(up), labelled(up), strict=True)),
        "series": [(each, path(each)) for each in series],
        "legend": [each for each in series if each.label][:MOST_NAMED],
    }
