"""The field's distribution at some points, in its own unit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ipp_planner.arrays import Floats
from ipp_planner.belief.field_model import INTERVAL_95
from ipp_planner.belief.transform import LogTransform


@dataclass(frozen=True, eq=False)
class Prediction:
    """The field's distribution at some points. Its `transform` is normal, with `normal_mean` and `normal_std`.

    Along a shore, the field has only these `shares` of that distribution's departure from the `shore_value`.
    """

    normal_mean: Floats
    normal_std: Floats
    transform: LogTransform | None = None
    non_negative: bool = False
    shares: Floats | None = None
    shore_value: float = 0.0

    @property
    def mean(self) -> Floats:
        return self._in_field(self._moments[0])

    @property
    def std(self) -> Floats:
        return self._moments[1] if self.shares is None else self._moments[1] * self.shares

    @property
    def lower(self) -> Floats:
        """With `upper`, the ends of the 95% interval."""
        return self.at_score(-INTERVAL_95)

    @property
    def upper(self) -> Floats:
        return self.at_score(INTERVAL_95)

    def at_score(self, score: Floats | float) -> Floats:
        """The values that lie `score` standard deviations of the normal distribution above its mean."""
        normal = self.normal_mean + score * self.normal_std
        return self._in_field(normal if self.transform is None else self.transform.inverse(normal))

    def chance_above(self, threshold: float) -> Floats:
        if self.non_negative and threshold < 0:
            return np.ones(len(self.normal_mean))
        level = np.full(len(self.normal_mean), float(threshold))
        if self.shares is not None:
            level = self.shore_value + (level - self.shore_value) / np.maximum(self.shares, 1e-12)
        level = level if self.transform is None else self.transform(level)
        return ndtr((self.normal_mean - level) / np.maximum(self.normal_std, 1e-150))

    def __getitem__(self, rows: np.ndarray) -> Prediction:
        shares = None if self.shares is None else self.shares[rows]
        return replace(self, normal_mean=self.normal_mean[rows], normal_std=self.normal_std[rows], shares=shares)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        normal = self.normal_mean, self.normal_std
        return normal if self.transform is None else self.transform.moments(*normal)

    def _in_field(self, values: Floats) -> Floats:
        if self.shares is not None:
            values = self.shore_value + (values - self.shore_value) * self.shares
        return np.maximum(values, 0) if self.non_negative else values
