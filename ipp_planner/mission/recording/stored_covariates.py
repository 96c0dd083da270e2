"""Covariates as JSON, so that a journal alone rebuilds the run's map."""

from __future__ import annotations

import base64
import zlib
from typing import Any

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.belief.covariates import Covariate, Grid


def to_stored(covariate: Covariate) -> dict[str, Any]:
    grid = covariate.surface
    assert isinstance(grid, Grid)
    return {
        "name": covariate.name,
        "quantiles": covariate.quantiles.tolist(),
        "origin": grid.origin,
        "steps": grid.steps,
        "shape": grid.values.shape,
        "values": _packed(grid.values),
        "stds": None if grid.stds is None else _packed(grid.stds),
    }


def from_stored(stored: dict[str, Any]) -> Covariate:
    values = _unpacked(stored["values"], stored["shape"])
    stds = None if stored["stds"] is None else _unpacked(stored["stds"], stored["shape"])
    grid = Grid(tuple(stored["origin"]), tuple(stored["steps"]), values, stds)
    return Covariate(stored["name"], grid, np.array(stored["quantiles"]))


def _packed(values: Floats) -> str:
    return base64.b64encode(zlib.compress(values.astype("<f4").tobytes(), 1)).decode()


def _unpacked(text: str, shape: list[int]) -> Floats:
    try:
        return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<f4").reshape(shape)
    except zlib.error as error:
        raise ValueError(f"a covariate is damaged: {error}") from None
