"""The drift: the part of the field that is a weighted sum of known columns, such as a plane or a covariate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.belief.binning import Binned


class Design(NamedTuple):
    """A row for each place. Where a column is itself uncertain, `swings` is what one standard deviation adds to it."""

    columns: Floats
    swings: Floats

    @classmethod
    def certain(cls, columns: Floats) -> Design:
        return cls(columns, np.zeros(columns.shape))


class Coefficients(NamedTuple):
    """The distribution of the columns' weights, in units of their prior deviations."""

    mean: Floats
    covariance: Floats


class Term:
    """Some columns of the drift, each about 1 in size. Columns of the same name share a prior deviation."""

    @property
    def names(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def usual_stds(self) -> dict[str, float]:
        """Where the search for each prior deviation begins, as a share of the readings' spread."""
        raise NotImplementedError

    def at(self, points: Floats) -> Design:
        raise NotImplementedError

    def at_readings(self, binned: Binned) -> Design:
        return self.at(binned.positions)


@dataclass(frozen=True)
class Plane(Term):
    """A linear trend. Its coefficients are the rises over `extent`, along x and y."""

    origin: Point
    extent: float

    @property
    def names(self) -> tuple[str, ...]:
        return ("slope", "slope")

    @property
    def usual_stds(self) -> dict[str, float]:
        return {"slope": 2.0}

    def at(self, points: Floats) -> Design:
        return Design.certain((points - self.origin) / self.extent)


@dataclass(frozen=True)
class Offsets(Term):
    """A level of its own for each of `sensors`, which is in their readings and not in the field.

    To level days or directions of travel, give each its own sensor name.
    """

    sensors: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return ("offset",) * len(self.sensors)

    @property
    def usual_stds(self) -> dict[str, float]:
        return {"offset": 1.0}

    def at(self, points: Floats) -> Design:
        return Design.certain(np.zeros((len(points), len(self.sensors))))

    def at_readings(self, binned: Binned) -> Design:
        own = np.array([[name == sensor for sensor in self.sensors] for name in binned.names], float)
        return Design.certain(own.reshape(-1, len(self.sensors))[binned.sensors])


@dataclass(frozen=True)
class Drift:
    """`mean`, give or take `mean_std`, plus the terms' columns. Each coefficient has a normal prior about zero, with
    the deviation that `stds` has under its column's name.

    `fitted` is what the fit made of the coefficients. Conditioning does not use it, and starts from the prior.
    """

    mean: float
    terms: tuple[Term, ...] = ()
    stds: Mapping[str, float] = field(default_factory=dict)
    mean_std: float = 0.0
    fitted: Coefficients | None = field(default=None, compare=False, repr=False)

    @property
    def scales(self) -> Floats:
        """The prior deviation of each column's coefficient."""
        return np.array([self.stds[name] for term in self.terms for name in term.names], float)

    @property
    def blocks(self) -> dict[Term, slice]:
        """Which columns each term has."""
        ends = np.cumsum([len(term.names) for term in self.terms], dtype=int).tolist()
        return {term: slice(end - len(term.names), end) for term, end in zip(self.terms, ends, strict=True)}

    @property
    def has_trend(self) -> bool:
        return any(isinstance(term, Plane) for term in self.terms)

    def at(self, points: Floats) -> Design:
        return _side_by_side([term.at(points) for term in self.terms], len(points))

    def at_readings(self, binned: Binned) -> Design:
        return _side_by_side([term.at_readings(binned) for term in self.terms], len(binned))

    def evidence(self, term: Term) -> float:
        """The gain in log likelihood that the fit has from this term (the Savage-Dickey ratio)."""
        assert self.fitted is not None
        block = self.blocks[term]
        mean, covariance = self.fitted.mean[block], self.fitted.covariance[block, block]
        return 0.5 * float(mean @ np.linalg.solve(covariance, mean) + np.linalg.slogdet(covariance)[1])

    def expected(self, design: Design) -> Floats:
        """The drift with the fitted coefficients."""
        if self.fitted is None:
            return np.full(len(design.columns), self.mean)
        return self.mean + design.columns @ (self.scales * self.fitted.mean)

    def doubt(self, design: Design, coefficients: Coefficients | None = None) -> Floats:
        """The variance that comes of not knowing the columns exactly; by default, under the prior."""
        swings = design.swings * self.scales
        if coefficients is None:
            return np.sum(swings**2, axis=1)
        moments = coefficients.covariance + np.outer(coefficients.mean, coefficients.mean)
        total = np.zeros(len(swings))
        for block in self.blocks.values():
            total += np.sum(swings[:, block] @ moments[block, block] * swings[:, block], axis=1)
        return total


def _side_by_side(designs: list[Design], rows: int) -> Design:
    designs = [Design.certain(np.empty((rows, 0))), *designs]
    return Design(np.hstack([each.columns for each in designs]), np.hstack([each.swings for each in designs]))
