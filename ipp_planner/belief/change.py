"""Whether earlier readings still agree with the new ones."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel, FieldPrior
from ipp_planner.belief.kriging import condition
from ipp_planner.belief.model_selection import fit_field_model

FEWEST_BINS, MOST_BINS, TESTS = 4, 1200, 400
INFORMED = 0.7  # of the field's std: a place that the one set leaves less certain is no test of the other
NEAR = 1.0  # of the distance between its readings: so near, it is a test even of a field with no pattern
# In standard deviations of what the one set expects of the other: a shift, a general misfit, and a patch of change.
SHIFT, MISFIT, PATCH, PATCH_SHARE = 1.0, 1.5, 4.5, 0.03
GROSS = 20.0  # standard deviations, which show a patch of any size, such as a spill


def change_since(
    binned: Binned,
    prior: FieldPrior,
    noise_stds: Mapping[str, float | None],
    extent: float,
    previous: FieldModel | None,
) -> tuple[float | None, FieldModel | None]:
    """How much higher the new readings are on average, or None if they agree; and the earlier readings' own model."""
    if min(binned.is_earlier.sum(), (~binned.is_earlier).sum()) < FEWEST_BINS:
        return None, None
    old, new = (binned.only(rows).as_present() for rows in (binned.is_earlier, ~binned.is_earlier))
    earlier = previous.earlier if previous and previous.earlier else fit_field_model(old, prior, noise_stds, extent)
    if len(old) >= min(len(new), TESTS / 4):
        difference, differs = _compared(earlier, old, new)
    else:  # a few samples make a poor map, but are easily checked against a good one
        difference, differs = _compared(fit_field_model(new, prior, noise_stds, extent), new, old)
        difference = -difference
    return difference if differs or (previous and previous.change is not None) else None, earlier


def _compared(model: FieldModel, known: Binned, tested: Binned) -> tuple[float, bool]:
    tested = tested[np.random.RandomState(0).permutation(np.flatnonzero(~tested.is_censored))[:TESTS]]
    found = condition(model, known.capped(model.kernel.length_scale / 20, MOST_BINS)).predict(tested.positions)
    tree = KDTree(known.positions)
    is_near = tree.query(tested.positions)[0] <= NEAR * np.median(tree.query(known.positions, 2)[0][:, 1])
    informed = is_near | (found.std < INFORMED * model.kernel.std)
    if informed.sum() < FEWEST_BINS:
        return 0.0, False
    errors, variances = (
        (tested.values - found.mean)[informed],
        (found.std**2 + tested.sensor_variances(model))[informed],
    )
    scores, chance = errors / np.sqrt(variances), 2 / informed.sum() ** 0.5
    differs = (
        abs(np.median(scores)) > SHIFT + chance
        or np.median(np.abs(scores)) > MISFIT + chance
        or np.sum(np.abs(scores) > PATCH) > max(PATCH_SHARE * len(scores), FEWEST_BINS)
        or np.sum(np.abs(scores) > GROSS) >= FEWEST_BINS
    )
    return float(errors.mean()), bool(differs)
