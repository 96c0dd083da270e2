"""Readings that are of another place than the one logged: a slow sensor, a wrong clock, or a sensor on an arm."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from ipp_planner.arrays import Floats, Ints
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.belief.hyperparameters import Form, Search
from ipp_planner.belief.marginal_likelihood import TERMS
from ipp_planner.mission.logs.crossovers import MODELS, Crossovers
from ipp_planner.mission.logs.passes import SOMEWHAT_BETTER, Explanation, Passes, rounded, spread
from ipp_planner.mission.logs.track import LONGEST_DELAY, Shift

SEARCHED_BINS, SEARCH_TESTS = 2500, 130
LONGEST_LAG = 0.25  # of the survey's width
LONGEST_ARM, WIDEST_ARM = 30.0, 20.0  # metres
SIDEWAYS = np.array([0.1, 0.22, 0.36, 0.5, 0.68])  # pass spacings
FAR_SIDEWAYS = np.arange(0.85, 2.1, 0.17)  # an arm this long puts the passes out of order,
SCRAMBLED = 0.5  # so that they miss each other by at least this share of the readings' spread
STRAIGHT = 0.5  # how well lanes keep to their axes; a track that winds more crosses itself, and shows any arm
SIDEWAYS_BETTER = 0.7  # the misfit that a sideways offset must reach on lanes, as it can also even out their gaps
PROMISING = 0.04  # the gain in log likelihood, for each test, at which a rough guess is worth refining
NEGLIGIBLE = 1 / 500  # of the survey's width
ALIKE = 1.25  # a lag and an offset whose misfits are within this factor are told apart by their likelihoods
BORNE_OUT = 16.0  # a log likelihood ratio. Of 300 clean logs, none had a shift that reached 10
FORMS = Form("matern32", anisotropic=True), Form("squared_exponential", anisotropic=True)


def explain_by_shift(passes: Passes, delay: float, time_offset: float | None) -> Iterator[Explanation]:
    """The best lag and the best offset, if passes clearly agree better with them.

    The logged positions allow for a `delay` already. With a `time_offset`, they came from another file's clock.
    """
    if not passes.has_passes:
        return
    search, now = _Search(passes), passes.shift
    distances = np.geomspace(passes.spacing / 8, max(LONGEST_LAG * passes.track.width, passes.spacing), 9)
    offset = _best_offset(passes, search, distances[distances <= LONGEST_ARM])
    lag = _best_lag(passes, search, distances, delay, time_offset) if passes.track.is_timed else None
    if lag and offset and max(lag.misfit, offset.misfit) < ALIKE * min(lag.misfit, offset.misfit):
        ahead, left = offset.facts["offset"]
        late = lag.facts["seconds"] - delay if time_offset is None else time_offset - lag.facts["seconds"] + now.delay
        overall = min(lag.overall, offset.overall)
        if search.log_likelihood_ratio(now._replace(ahead=ahead, left=left), now._replace(delay=late)) > 0:
            yield replace(offset, overall=overall)
        else:
            other = f"or, if the sensor sits away from the antenna, --offset {ahead:g} {left:g}"
            yield replace(lag, mend=f"{lag.mend}; {other}", overall=overall)
    else:
        yield from filter(None, [lag, offset])


def _best_lag(
    passes: Passes, search: _Search, distances: Floats, delay: float, time_offset: float | None
) -> Explanation | None:
    track, now = passes.track, passes.shift
    lags = distances / track.speed
    least = -delay if time_offset is None else -LONGEST_DELAY  # a clock may be off either way
    trials = np.r_[now.delay + lags, now.delay - lags, -delay]
    best = search.best(now, "delay", trials[(trials >= least) & (trials <= LONGEST_DELAY)], least)
    seconds = rounded(delay + best.delay, 3)
    if abs(best.delay - now.delay) * track.speed <= NEGLIGIBLE * track.width:
        return None
    misfit = search.misfit(best._replace(delay=seconds - delay), 1)
    return _lag(seconds, delay + now.delay, time_offset, misfit) if misfit else None


def _best_offset(passes: Passes, search: _Search, distances: Floats) -> Explanation | None:
    now = passes.shift
    is_scrambled = passes.plain.error > SCRAMBLED * passes.values.std()
    is_winding = np.mean(np.cos(4 * (passes.track.headings - passes.axis))) < STRAIGHT
    sideways = passes.spacing * (np.r_[SIDEWAYS, FAR_SIDEWAYS] if is_scrambled or is_winding else SIDEWAYS)
    sideways = sideways[sideways <= WIDEST_ARM]
    trials = {"ahead": np.r_[0, distances, -distances], "left": np.r_[0, sideways, -sideways]}

    def searched(first: str, second: str) -> Shift:
        start = search.best(now, first, trials[first])
        if start == now:
            return now
        both = search.best(start, second, trials[second])
        return start if both == start else search.best(both, first, trials[first])

    # Either part can fit a little by chance, and then hide the other.
    best = min(searched("ahead", "left"), searched("left", "ahead"), key=search.cost)
    if math.dist(best, now) <= NEGLIGIBLE * passes.track.width:
        return None
    best = best._replace(ahead=rounded(best.ahead), left=rounded(best.left))
    most = 1.0 if is_winding or best.left == now.left else SIDEWAYS_BETTER
    # Between few passes, a long way sideways can be made to fit by chance.
    misfit = search.misfit(best, 2 + round(2 * abs(best.left - now.left) / passes.spacing), most)
    return _offset(best, misfit) if misfit else None


class _Search:
    """Tries shifts on a stretch from the middle of the log, with few models, which is quick."""

    def __init__(self, passes: Passes) -> None:
        self._passes = passes
        first = max(len(passes.bins) - SEARCHED_BINS, 0) // 2
        self._among = np.arange(first, min(first + SEARCHED_BINS, len(passes.bins)))
        self._tested = spread(self._among, SEARCH_TESTS)
        self._values = passes.bins.mean(passes.values)
        # A small shift in a smooth field shows only to a smooth model.
        self._models = {0, passes.plain.model} if MODELS[passes.plain.model][0] == "squared_exponential" else {0}
        self._costs: dict[Shift, float] = {}
        self._map_costs: dict[Shift, float] = {}

    def best(self, start: Shift, part: str, trials: Floats, least: float = -math.inf) -> Shift:
        """`start`, with that part of it set to the best of the `trials`, and refined; or as it is."""

        def cost(number: float) -> float:
            return self.cost(start._replace(**{part: float(number)}))

        trials = np.union1d(trials, getattr(start, part))
        if min(map(cost, trials)) > self.cost(start) - PROMISING:
            return start
        return start._replace(**{part: max(_refined(cost, trials), least)})

    def misfit(self, shift: Shift, numbers: int, most: float = 1.0) -> float | None:
        """Judged by the whole log and every model: at `most` this by the crossovers alone, or borne out by the map."""
        passes = self._passes
        positions = self._positions(shift, np.arange(len(passes.bins)))
        fit = Crossovers(passes.bins, passes.tested, positions, worths=passes.crossovers.worths).fit(self._values)
        misfit = passes.overall(fit)
        if misfit <= most and passes.misfit_if_clear(fit, numbers):
            return misfit
        is_borne_out = misfit <= SOMEWHAT_BETTER and self.log_likelihood_ratio(shift, passes.shift) >= BORNE_OUT
        return misfit if is_borne_out else None

    def log_likelihood_ratio(self, shift: Shift, other: Shift) -> float:
        """How much better a Gaussian process fits the readings with one shift than with the other.

        Unlike crossovers, this sees how the readings go on along a pass. It tells an arm, which swings round in each
        turn, from a lag, which on the straights is just like it.
        """
        return self._map_cost(other) - self._map_cost(shift)

    def _map_cost(self, shift: Shift) -> float:
        """Minus the log posterior of the best model of the bins round the middle of the log."""
        if shift not in self._map_costs:
            track, bins = self._passes.track, self._passes.bins
            near = np.argsort(np.linalg.norm(bins.positions - bins.positions[len(bins) // 2], axis=1))[:TERMS]
            positions = np.column_stack([bins.mean(axis) for axis in track.placed(shift)[0].T])
            search = Search(Binned.of(positions[near], self._values[near]), FieldPrior(), {}, track.width, None)
            costs = (search.fit(form, {}).cost for form in FORMS)
            self._map_costs[shift] = min(costs) if search.has_work else 0.0
        return self._map_costs[shift]

    def cost(self, shift: Shift) -> float:
        if shift not in self._costs:
            positions = self._positions(shift, self._among)
            worths = np.ones(len(self._tested))
            crossovers = Crossovers(self._passes.bins, self._tested, positions, self._among, worths=worths)
            self._costs[shift] = crossovers.fit(self._values, models=self._models).cost
        return self._costs[shift]

    def _positions(self, shift: Shift, moved: Ints) -> Floats:
        passes = self._passes
        rows = passes.bins.rows[moved]
        positions = passes.bins.positions.copy()
        positions[moved] += passes.track.placed(shift, rows)[0] - passes.positions[rows]
        return positions


def _refined(cost: Callable[[float], float], trials: Iterable[float]) -> float:
    """The best of the trials, after halving the steps to its neighbours a few times."""
    numbers = np.array(list(trials))
    for _ in range(4):
        best = int(np.argmin([cost(number) for number in numbers]))
        around = numbers[max(best - 1, 0) : best + 2]
        numbers = np.union1d(around, (around + numbers[best]) / 2)
    return float(min(numbers, key=cost))


def _lag(seconds: float, in_use: float, time_offset: float | None, misfit: float) -> Explanation:
    if time_offset is None:
        finding = f"the readings lag their positions by about {seconds:g} s, as from a slow sensor"
        if not seconds:
            finding = f"the readings do not lag their positions by the {in_use:g} s that were given"
        return Explanation("lag", finding, f"Pass --delay {seconds:g}", misfit, misfit, {"seconds": seconds})
    late = seconds - in_use
    better = round(time_offset - late, 2)
    finding = f"the readings' times are about {abs(late):.3g} s {'late' if late > 0 else 'early'} for the track's clock"
    return Explanation("time offset", finding, f"Pass --time-offset {better:.12g}", misfit, misfit, {"seconds": better})


def _offset(shift: Shift, misfit: float) -> Explanation:
    sides = [(shift.ahead, "ahead of", "behind"), (shift.left, "to the left of", "to the right of")]
    place = " and ".join(f"{abs(size):g} m {plus if size > 0 else minus}" for size, plus, minus in sides if size)
    return Explanation(
        "offset",
        f"opposite passes disagree, as if the sensor sat {place or 'at'} the logged position",
        f"Measure where it sits, or pass --offset {shift.ahead:g} {shift.left:g}",
        misfit,
        misfit,
        {"offset": [shift.ahead, shift.left]},
    )
