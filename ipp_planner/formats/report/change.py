"""What the report on a comparison says and shows."""

from __future__ import annotations

import numpy as np

from ipp_planner.formats.report.answers import Volume, subject, volume_of, with_interval
from ipp_planner.formats.report.maps import Atlas, Panel
from ipp_planner.formats.report.numbers import amount, area, percent
from ipp_planner.mission.results.change import Change
from ipp_planner.mission.results.summary import Summary


def change_headline(summary: Summary) -> str:
    found, name = summary["best_integral"], subject(summary)
    volume, unit = volume_of(summary, of_any_length=True), summary["field"]["unit"]
    scale = volume or Volume(1 / summary["area"], unit)
    if found["lower"] is not None and found["lower"] <= 0 <= found["upper"]:
        what = "The volume" if volume else f"The average of {name}"
        return f"{what} shows no clear change: {with_interval(found, scale)}."
    sign = np.sign(found["value"])
    size = with_interval(found, scale._replace(factor=sign * scale.factor))
    way = "risen" if sign > 0 else "fallen"
    if not volume:
        return f"The average of {name} has {way} by {size}."
    return f"On average {name} has {way} by {amount(abs(found['value']) / summary['area'], unit)}, which is {size}."


def change_verdict(summary: Summary) -> list[str]:
    significant, volume = summary["significant"], volume_of(summary, of_any_length=True)
    risen, fallen = (significant[key] / summary["area"] for key in ("risen_area", "fallen_area"))
    sentences = [
        f"Both surveys cover {area(summary['area'])}. There {subject(summary)} has significantly risen on "
        f"{percent(risen)} and fallen on {percent(fallen)}; with no change at all, up to 5% would seem to."
    ]
    if summary["integral"]["value"] != summary["best_integral"]["value"]:
        scale = volume or Volume(1 / summary["area"], summary["field"]["unit"])
        plain = amount(summary["integral"]["value"] * scale.factor, scale.unit)
        sentences += [
            f"Subtracting one map from the other gives {plain}. That is less "
            "exact, as it counts as change any feature that only one survey crossed."
        ]
    if volume and volume.is_assumed:
        sentences += ["The volume takes the readings to be in metres, as no unit was given."]
    return [
        *sentences,
        "An error that is common to all of a survey's readings, such as in a water level, counts as change.",
    ]


def change_panels(atlas: Atlas, change: Change) -> list[Panel]:
    columns, unit = change.columns, change.summary["field"]["unit"]
    best, stds = columns["best"], columns["best_std"]
    reach = float(np.quantile(np.abs(best), 0.995))
    caption = "Red has risen, and blue fallen. Hatched ground has not changed significantly."
    panels = [
        atlas.panel("Change", caption, unit, best, "error", (-reach, reach), hatched=~columns["significant"]),
        atlas.panel("Uncertainty", "One standard deviation of the change.", unit, stds, "uncertainty", (0, stds.max())),
    ]
    if not np.array_equal(best, columns["mean"]):
        reach = float(np.quantile(np.abs(columns["mean"]), 0.995))
        caption = "It also shows features that only one survey crossed."
        panels.append(atlas.panel("The new map less the old", caption, unit, columns["mean"], "error", (-reach, reach)))
    return panels
