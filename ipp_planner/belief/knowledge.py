"""What the user knows of the site and the sensors, beyond the field's statistics."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ipp_planner.belief.covariates import Covariate
from ipp_planner.belief.shore import Shore

NOT_A_COUNT = "negative or fractional count"
FEW_SAMPLES = 4  # of the field itself: with fewer, a proxy is not calibrated


@dataclass(frozen=True)
class Readout:
    """What a sensor's numbers mean. It `measures` another quantity than the field's, if one is named.

    With `counts` they are Poisson counts; None leaves that to be recognised. A reading at or under `floor` says only
    that the field is that low. `rounding` is the step to which they are rounded, and one value that they take.
    """

    measures: str = ""
    counts: bool | None = None
    floor: float | None = None
    rounding: tuple[float, float] | None = None

    def is_plain(self, value: float) -> bool:
        """Whether this reading may be judged by its neighbours, as a spike or a no-data value."""
        return not self.counts and (self.floor is None or value > self.floor)

    def is_impossible(self, value: float) -> bool:
        return bool(self.counts) and (value < 0 or value != round(value))


@dataclass(frozen=True, eq=False)
class Knowledge:
    """`readouts` are by sensor. `guide` is the quantity whose map the routes improve, where that is not the field."""

    covariates: tuple[Covariate, ...] = ()
    shore: Shore | None = None
    readouts: Mapping[str, Readout] = field(default_factory=dict)
    guide: str = ""

    def readout(self, sensor: str) -> Readout:
        return self.readouts.get(sensor, Readout())

    @property
    def quantities(self) -> dict[str, frozenset[str]]:
        """The sensors of each quantity other than the field's."""
        names = sorted({readout.measures for readout in self.readouts.values()} - {""})
        return {
            name: frozenset(sensor for sensor, readout in self.readouts.items() if readout.measures == name)
            for name in names
        }
