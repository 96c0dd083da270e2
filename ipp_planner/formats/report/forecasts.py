"""Accuracy against budget, in words: whether `until` is met, and what more driving would gain."""

from __future__ import annotations

from ipp_planner.formats.report.numbers import amount, length, percent
from ipp_planner.mission.results.summary import Summary


def until_sentence(summary: Summary) -> str:
    """Empty if the mission has no `until`."""
    if not (until := summary.get("until")):
        return ""
    field, planned = summary["field"], summary["kind"] == "plan"
    asked, reached = [], []
    if until["variance_left"]:
        asked.append(f"{100 * until['variance_left']:.3g}% of the variance left")
        reached.append(f"{100 * summary['variance_left']:.3g}%")
    if until["std"]:
        asked.append(f"a standard deviation of {until['std']:g} {field['unit']}".strip())
        reached.append(f"{field['typical_std']:.3g} {field['unit']}".strip())
    verb = ("will be met" if planned else "is met") if until["met"] else "is not met"
    sentence = f"The accuracy asked for, {' and '.join(asked)}, {verb}: the map has {' and '.join(reached)}."
    if not until["met"] and any("accuracy reached" in robot["reason"] for robot in summary["robots"].values()):
        sentence += " The survey ended when its live model met it; the final fit to all readings is more cautious."
    if "budget_needed" not in until:
        return sentence
    if until["budget_needed"] is None:
        return f"{sentence} More driving would hardly help: use a more precise sensor, or ask for less."
    needed = float(f"{until['budget_needed']:.2g}")
    return f"{sentence} A budget of about {length(needed)} in all would meet it."


def next_sortie_sentence(summary: Summary) -> str:
    """Empty where there is no forecast."""
    if not (gain := summary.get("next_sortie")):
        return ""
    unit, now = summary["field"]["unit"], summary["field"]["typical_std"]
    each = " by each robot" if len(summary["robots"]) > 1 else ""
    return (
        f"One more sortie{each}, {length(gain['distance'])} of driving, should lower the typical standard deviation "
        f"by {percent(1 - gain['typical_std'] / (now or 1))}, from {amount(now, unit, now)} to "
        f"{amount(gain['typical_std'], unit, gain['typical_std'])}."
    )
