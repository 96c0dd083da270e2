"""What came of the user's knowledge of the site, and of how the sensors read: that part of summary.json."""

from __future__ import annotations

from typing import Any

import numpy as np

from ipp_planner.belief.binning import present_name
from ipp_planner.belief.covariates import Covariate
from ipp_planner.belief.fitting import EARLIER
from ipp_planner.belief.knowledge import FEW_SAMPLES
from ipp_planner.belief.shore import Bank
from ipp_planner.mission.recording.folder import folder_names
from ipp_planner.mission.results.field_map import FieldMap

SHARE_POINTS = 1500
FAR_BOUNDARY = 10  # times the readings' range
NOTABLY_UNMAPPED = 0.002


def knowledge_summary(field_map: FieldMap) -> dict[str, Any]:
    """Only the keys that apply. `notes` are sentences that the user must read."""
    model, own, likelihood = field_map.model, field_map.posterior.own, field_map.model.process.likelihood
    found = {
        "covariates": _covariates(field_map),
        "quantities": folder_names(list(field_map.record.header.knowledge.quantities)),
        "counts": bool(likelihood.counted),
        "censored": round(own.counts[own.is_censored].sum()),
        "rounding": max((step for step, _ in likelihood.roundings.values()), default=None),
        "boundary": likelihood.bank and _boundary(likelihood.bank, field_map.region.area),
        "change": model.change is not None and {"mean": model.change},
        "uncalibrated": bool(model.proxies) and field_map.record.header.kind != "plan" and len(own) < FEW_SAMPLES,
        "bias": field_map.bias and field_map.bias._asdict(),
    }
    found = {key: value for key, value in found.items() if value}
    notes = _notes(field_map, found)
    return found | ({"notes": notes} if notes else {})


def _boundary(bank: Bank, mapped: float) -> dict[str, float]:
    """`unmapped` is the square metres within the shore that are under keep-outs or out of reach, if any."""
    unmapped = bank.shore.shape.area - mapped
    found = {"value": bank.shore.value, "bank_width": bank.width}
    return found | ({"unmapped": unmapped} if unmapped > NOTABLY_UNMAPPED * mapped else {})


def _covariates(field_map: FieldMap) -> list[dict[str, Any]]:
    """`explains` is the share of the field's variance over the area that goes with each; before any reading
    it is None, and a share is `assumed`."""
    posterior, model = field_map.posterior, field_map.model
    names = [*(covariate.name for covariate in field_map.record.header.covariates), *model.proxies]
    found: dict[str, dict[str, Any]] = {name: {"name": name, "used": False, "explains": 0.0} for name in names}
    if not names:
        return []
    rows = np.random.RandomState(0).permutation(len(field_map.mean))[:SHARE_POINTS]
    points, normal, drift = field_map.raster.points[rows], field_map.prediction[rows], posterior.process.drift
    total = normal.normal_mean.var() + np.median(normal.normal_std**2)
    for term, block in drift.blocks.items():
        if not isinstance(term, Covariate):
            continue
        found[term.name] |= {"used": True, "explains": None}
        if drift.fitted is None:
            found[term.name]["assumed"] = min(sum(std**2 for std in term.usual_stds.values()), 1.0)
        else:
            columns = term.at(points).columns
            part = columns @ (drift.scales[block] * posterior.coefficients.mean[block])
            part -= part.mean()
            share = min(np.mean(part * normal.normal_mean), np.mean(part**2) ** 0.5 * total**0.5) / total
            found[term.name] |= {"explains": float(np.clip(share, 0, 1)), "rises": bool(part @ columns[:, 0] > 0)}
    return list(found.values())


def _notes(field_map: FieldMap, found: dict[str, Any]) -> list[str]:
    header, own, notes = field_map.record.header, field_map.posterior.own, []
    name, unit = header.field_name, f" {header.field_unit}".rstrip()
    counted = field_map.model.process.likelihood.counted
    if any(header.knowledge.readout(present_name(sensor)).counts is None for sensor in counted):
        notes.append(
            f"The readings of {name} are whole numbers that scatter as Poisson counts do, so the map is of their rate. "
            "If they are not counts, pass --no-counts (in a mission, `counts: false`)."
        )
    if censored := found.get("censored"):
        limits = own.values[own.is_censored]
        limit = f"{limits.max():g}" if np.ptp(limits) < 1e-9 * np.abs(limits).max() + 1e-30 else "their limits"
        notes.append(
            f"{censored:,} of {round(own.counts.sum()):,} readings of {name} are censored: each counts as some value "
            f"at or below {limit}. How far below is the model's inference, not a measurement."
        )
    if step := found.get("rounding"):
        notes.append(
            f"The readings of {name} are rounded to steps of {step:g}{unit}, so each counts as some value within half "
            "a step. Log more digits for a sharper map."
        )
    if own.shore_distances is not None and (outside := round(own.counts[own.shore_distances == 0].sum())):
        notes.append(
            f"{outside:,} readings lie on or beyond the boundary, where its value holds, and count for little."
        )
    if (boundary := found.get("boundary")) and len(own) >= FEW_SAMPLES:
        low, high = own.values.min(), own.values.max()
        if max(low - boundary["value"], boundary["value"] - high) > FAR_BOUNDARY * (high - low):
            notes.append(
                f"The boundary value of {boundary['value']:g} lies far from all readings of {name}, which run from "
                f"{low:.4g} to {high:.4g}. Check that it is in their terms: for a bed's elevation, the water's level."
            )
    if header.kind != "plan" and (unmapped := found.get("boundary", {}).get("unmapped")):
        notes.append(
            f"{unmapped:,.0f} m² within the shore is under keep-outs or out of reach, and is in no volume. For the "
            "whole, run `estimate` on readings.csv with --area and --boundary-value."
        )
    if change := found.get("change"):
        notes.append(
            "The field has changed since the prior readings: the new ones are on average "
            f"{abs(change['mean']):.2g}{unit} {'higher' if change['mean'] > 0 else 'lower'}. The map follows the new "
            "ones, and takes the earlier only as a guide to the pattern between them."
        )
    if bias := found.get("bias"):
        notes.append(
            f"The map disagrees with its own readings: where they were taken it averages {bias['mapped']:.4g}{unit}, "
            f"and they average {bias['read']:.4g}{unit}. So it is not graded. Check what is stated of the field, the "
            "noise and the boundary."
        )
    for covariate in found.get("covariates", ()):
        if not covariate["used"] and covariate["name"] != EARLIER:
            notes.append(f"The readings show no effect of {covariate['name']} on {name}, so the map leaves it out.")
    if "uncalibrated" in found:
        notes.append(
            f"It takes {FEW_SAMPLES} samples of {name} itself to calibrate the other sensors; it has {len(own)}."
        )
    return notes
