"""Checks of the numbers that a caller hands to the library."""

from __future__ import annotations

import math
import reprlib
from numbers import Integral, Real
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError, TooLargeError

LARGEST = 1e100  # so that squares and sums stay finite


def wrong(name: str, value: object, wanted: str) -> InputError:
    return InputError(f"{name} is {reprlib.repr(value)}. Give {wanted}.", name=name, value=value)


def number(name: str, value: Any, *, or_zero: bool = False) -> float:
    """`value` as a number above zero."""
    real = issubclass(type(value), Real) and not isinstance(value, bool)
    if not (real and (0 < value < LARGEST or (or_zero and value == 0))):
        raise wrong(name, value, "a finite number" + (", zero or more" if or_zero else " above zero"))
    return float(value)


def count(name: str, value: object, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise wrong(name, value, f"a whole number, {least} or more")
    return int(value)


def array(name: str, value: object, *shape: int | None) -> Floats:
    """`value` as finite numbers of this shape, where None stands for any length above zero."""
    wanted = " by ".join("some" if length is None else str(length) for length in shape)
    try:
        numbers = np.array(value, float)
    except (TypeError, ValueError, OverflowError):
        raise wrong(name, value, f"{wanted} numbers") from None
    lengths = zip(numbers.shape, shape, strict=False)
    if numbers.ndim != len(shape) or not numbers.size or any(length not in (None, has) for has, length in lengths):
        raise InputError(f"{name} has the shape {numbers.shape}. Give {wanted} numbers.", shape=numbers.shape)
    if len(bad := np.argwhere(~(np.abs(numbers) < LARGEST))):
        raise wrong(f"{name}{bad[0].tolist() or ''}", float(numbers[tuple(bad[0])]), "a finite number")
    return numbers


def refuse_above(limit: int, what: str, user: str, *factors: int) -> None:
    """Refuse a problem whose size, the product of `factors`, would exhaust memory."""
    if (size := math.prod(factors)) > limit:
        raise TooLargeError(
            f"The problem is too large for {user}: it has {size:,} {what}, and the limit is {limit:,}. "
            "Use a smaller graph or fewer targets.",
            size=size,
            limit=limit,
        )
