"""Numbers as a reader wants them: rounded to what they are worth, with their units."""

from __future__ import annotations

import math

import numpy as np

from ipp_planner.arrays import Floats


def number(value: float, error: float | None = None) -> str:
    """To three figures, or to the second figure of `error`."""
    if value == 0 or not math.isfinite(value):
        return f"{abs(value):g}"
    magnitude = math.floor(math.log10(abs(value)))
    last = max(math.floor(math.log10(error)) - 1, magnitude - 11) if error else magnitude - 2
    return _written(value, last)


def amount(value: float, unit: str, error: float | None = None) -> str:
    return f"{number(value, error)}\N{NO-BREAK SPACE}{unit}".strip()


def length(metres: float) -> str:
    value, unit = (metres / 1000, "km") if metres >= 10_000 else (metres, "m")
    return f"{float(f'{value:.4g}' if value >= 1000 else f'{value:.3g}'):,g}\N{NO-BREAK SPACE}{unit}"


def area(square_metres: float) -> str:
    return amount(square_metres / 1e6, "km²") if square_metres >= 1e6 else amount(square_metres, "m²")


def percent(share: float) -> str:
    """Never rounded up to all, or down to none."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def round_steps(low: float, high: float, most: int) -> Floats:
    """Evenly spaced round numbers that enclose the range, in about `most` steps or fewer."""
    if high - low <= 1e-11 * max(abs(low), abs(high)):
        low, high = low - (0.05 * abs(low) or 1), high + (0.05 * abs(high) or 1)
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = power * next(size for size in (1, 2, 2.5, 5, 10) if size * power * most >= (high - low) * (1 - 1e-9))
    return np.arange(math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6) + 1) * step


def labelled(steps: Floats) -> list[str]:
    step = float(f"{steps[1] - steps[0]:.2g}")
    last = math.floor(math.log10(step)) - (f"{step:e}"[2] != "0")
    return [_written(value, last) for value in steps.tolist()]


def colour_bands(low: float, high: float) -> tuple[Floats, list[str]]:
    """The edges of some twenty equal bands that cover the range, and a label for each, empty if it is not round."""
    steps = round_steps(low, high, 8)
    if max(map(len, labelled(steps))) > 6:
        steps = round_steps(low, high, 4)
    parts = 5 if len(steps) < 7 else 4
    edges = np.linspace(steps[0], steps[-1], parts * (len(steps) - 1) + 1)
    labels = [""] * len(edges)
    labels[::parts] = labelled(steps)
    first, last = max(int(np.sum(edges <= low)) - 1, 0), int(np.sum(edges < high))
    kept = slice(first, last + 1) if last - first > parts else slice(None)
    return edges[kept], labels[kept]


def _written(value: float, last: int) -> str:
    """`last` is the power of ten of the last digit that matters."""
    value = round(value, -last)
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(value)))
    if -4 <= magnitude <= 8:
        return f"{value:,.{max(-last, 0)}f}".replace("-", "\N{MINUS SIGN}")
    digits, exponent = f"{value:.{magnitude - last}e}".split("e")
    return f"{digits}e{int(exponent)}".replace("-", "\N{MINUS SIGN}")
