"""What the report says, in plain words, from a run's summary."""

from __future__ import annotations

from ipp_planner.belief.field_model import INTERVAL_95
from ipp_planner.formats.report.answers import answers, details, missing_shore, subject
from ipp_planner.formats.report.assurance import detect_sentences, open_frontiers
from ipp_planner.formats.report.numbers import amount, area, counted, length, number, percent
from ipp_planner.formats.samples.units import unit_conflict
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.logs.one_field import describe
from ipp_planner.mission.results.spikes import describe_spikes
from ipp_planner.mission.results.summary import Summary

# By the share of the field's variance that is still unexplained.
GRADES = (
    (0.6, "Most of the field is still unknown."),
    (0.3, "The broad pattern of {name} is mapped, to about ±{margin}."),
    (0.1, "The main features of {name} are mapped, to about ±{margin}."),
    (0.0, "This is a good map of {name}, to about ±{margin}."),
)
FEW_READINGS = 20
LEAST_COVERAGE = 0.85  # of a check, for the 95% intervals to be believed
MUCH_EXTRAPOLATED, MOSTLY_EXTRAPOLATED = 0.1, 0.35
MUCH_OUT_OF_REACH = 0.05


def headline(summary: Summary) -> str:
    """The job's answer with any doubt of it, unless the map cannot give one; with no question, how good the map is."""
    if objection := _objection(summary):
        return objection
    if not (found := _answers(summary)):
        return _quality(summary)
    return f"{found[0]} {_doubt(summary)}".strip()


def answer(summary: Summary) -> list[str]:
    """The answers that the headline has no room for, and what qualifies them all."""
    if summary["kind"] == "plan":
        return detect_sentences(summary)[1:]
    if not summary["readings_used"]:
        return []
    return [*_answers(summary)[0 if _objection(summary) else 1 :], *details(summary)]


def _answers(summary: Summary) -> list[str]:
    return [*answers(summary), *detect_sentences(summary)]


def _objection(summary: Summary) -> str:
    """What stands in place of any answer, or nothing."""
    if summary["kind"] == "plan" and "detect" in summary:
        return detect_sentences(summary)[0]
    if summary["kind"] == "plan":
        return f"This plan should remove {percent(1 - summary['variance_left'])} of the field's variance."
    if not summary["readings_used"]:
        return "There are no readings, so there is no map yet."
    if split := summary.get("split"):
        return f"This map cannot be trusted yet: {split['finding']}."
    if "uncalibrated" in summary:
        return f"There are too few samples of {subject(summary)} itself for a map."
    if "bias" in summary:
        return f"This map of {subject(summary)} disagrees with its own readings."
    return ""


def _doubt(summary: Summary) -> str:
    """Why the map gets no grade, or nothing."""
    if summary["readings_used"] < FEW_READINGS:
        return f"With {counted(summary['readings_used'], 'reading')}, this map is only a sketch."
    if _coverage(summary) < LEAST_COVERAGE:
        return f"This map of {subject(summary)} is less certain than its intervals say."
    if summary.get("extrapolated", 0) > MOSTLY_EXTRAPOLATED:
        return f"Much of this map is extrapolated: {percent(summary['extrapolated'])} of it lies beyond the readings."
    return ""


def _quality(summary: Summary) -> str:
    field, unit = summary["field"], summary["field"]["unit"]
    if doubt := _doubt(summary):
        return doubt
    if "counts" in summary and field["highest"] - field["lowest"] < 2 * field["typical_std"]:
        rate = amount(field["average"], unit, field["typical_std"])
        return f"The rate is about {rate} everywhere, to ±{_margin(summary)}: the counts show no pattern."
    if summary.get("frontiers") and _grade(summary) != GRADES[0][1]:
        return (
            f"Only the known part of the site is mapped, to about ±{_margin(summary)}: it goes on into unknown space."
        )
    return _grade(summary).format(name=subject(summary), margin=_margin(summary))


def verdict(summary: Summary) -> list[str]:
    """The sentences on the map itself."""
    field, unit = summary["field"], summary["field"]["unit"]
    if summary["kind"] == "plan":
        robots = summary["robots"].values()
        return [
            f"It takes {length(sum(robot['distance'] for robot in robots))} of driving and "
            f"{counted(sum(robot['readings'] for robot in robots), 'reading')} over {area(summary['area'])}.",
            f"The forecast is for a field with a length scale of {length(summary['model']['length_scale'])}.",
        ]
    if not summary["readings_used"]:
        return ["The pictures show only what was assumed beforehand."]
    is_in_headline = not _answers(summary) or _objection(summary) or _doubt(summary)
    sentences = [] if is_in_headline else [_quality(summary)]
    low, average, high = (number(field[key], 10 * field["typical_std"]) for key in ("lowest", "average", "highest"))
    sentences += [
        f"Over {area(summary['area'])}, the estimate runs from {low} to {f'{high} {unit}'.strip()} "
        f"and averages {average}. At a typical place it is within ±{_margin(summary)} of the truth, 19 times in 20."
    ]
    if summary["full_model"]["roughness"] or summary["full_model"]["transform"]:
        narrow, wide = (INTERVAL_95 * std for std in field["std_range"])
        sentences += [f"From place to place, that margin runs from ±{number(narrow, narrow)} to ±{number(wide, wide)}."]
    if truth := summary.get("truth"):
        sentences += [
            f"Against the simulated truth the typical error is {amount(truth['rmse'], unit, truth['rmse'])}, and "
            f"{percent(truth['coverage'])} of the area lies within its 95% interval."
        ]
    if check := summary.get("cross_validation"):
        sentences += [
            f"Readings that were held out and predicted from the rest were typically missed by "
            f"{amount(check['rmse'], unit, check['rmse'])}, sensor noise included; guessing the average misses by "
            f"{number(check['rmse_of_average'], check['rmse'])}."
        ]
    return sentences


def cautions(summary: Summary) -> list[str]:
    """What the reader must know before trusting the verdict."""
    notes = [out_of_reach(summary)] if much_is_out_of_reach(summary) else []
    notes += filter(None, [open_frontiers(summary)])
    for name, robot in summary["robots"].items():
        if robot["state"] != State.DONE and summary["kind"] != "plan":
            what = "failed" if robot["state"] == State.FAILED else f"has not finished; it was last {robot['state']}"
            notes.append(f"{name} {what}. {robot['reason'][:1].upper()}{robot['reason'][1:]}".strip())
        if robot["budget"] and robot["spent"] > robot["budget"] * (1 + 1e-6):
            notes.append(f"{name} went {length(robot['spent'] - robot['budget'])} over its budget.")
    for facts in filter(None, [summary.get("split"), *summary.get("levelled", ())]):
        notes.append(describe(facts)[0].upper() + describe(facts)[1:])
    if spikes := summary.get("spikes"):
        notes.append(f"The map has {describe_spikes(spikes)}")
    notes += filter(None, [unit_conflict(summary["field"]["name"], summary["field"]["unit"])])
    notes += [*summary.get("notes", []), *missing_shore(summary)]
    if (coverage := _coverage(summary)) < LEAST_COVERAGE:
        notes.append(f"The margins are too narrow: they held for {percent(coverage)} of the checks, not 95%.")
    if summary.get("extrapolated", 0) > MUCH_EXTRAPOLATED:
        notes.append(
            f"{percent(summary['extrapolated'])} of the area lies well beyond the readings. The map there assumes "
            "that the field goes on as it does among them, which held-out readings cannot check."
        )
    check = summary.get("cross_validation")
    if check and "counts" not in summary and 0 < 0.95 * check["rmse_of_average"] < check["rmse"]:
        notes.append("The map predicts little better than the average does: the readings are too noisy or far apart.")
    return notes


def _coverage(summary: Summary) -> float:
    """The share of the checks for which the 95% interval held: the truth if it is known, or held-out readings."""
    check = summary.get("truth") or summary.get("cross_validation")
    return float(check["coverage"]) if check and summary["readings_used"] else 1.0


def square_metres(size: float) -> str:
    return f"{number(size)} m²"


def much_is_out_of_reach(summary: Summary) -> bool:
    """Every real map has a little, such as under its shelves."""
    return bool(summary["unreachable_area"] > MUCH_OUT_OF_REACH * (summary["area"] + summary["unreachable_area"]))


def out_of_reach(summary: Summary) -> str:
    lost = summary["unreachable_area"]
    return (
        f"{square_metres(lost)} of {square_metres(summary['area'] + lost)} cannot be reached by any robot, and is "
        "left out of the map and its figures. It is cut off from every start, or too narrow for the radius."
    )


def key_figures(summary: Summary) -> list[tuple[str, str]]:
    """Pairs of a figure and what it is."""
    robots, unit, planned = summary["robots"].values(), summary["field"]["unit"], summary["kind"] == "plan"
    figures = [(area(summary["area"]), "of survey area")]
    if summary["unreachable_area"]:
        figures += [(square_metres(summary["unreachable_area"]), "more is out of reach")]
    if robots:
        distance, budgets = sum(robot["distance"] for robot in robots), [robot["budget"] for robot in robots]
        of_budget = f", of a budget of {length(sum(budgets))}" if all(budgets) else ""
        figures += [(length(distance), f"{'to drive' if planned else 'driven'}{of_budget}")]
    if planned:
        figures += [(f"{sum(robot['readings'] for robot in robots):,}", "readings to take")]
    else:
        figures += [(f"{summary['readings_used']:,}", "readings used")]
    figures += [(percent(summary["variance_left"]), "of the field's variance left unexplained")]
    if summary.keys() & {"above", "best"}:
        figures += [(length(summary["largest_gap"]), "across the widest unread gap")]
    if check := summary.get("truth") or summary.get("cross_validation"):
        source = "against the truth" if "truth" in summary else "on held-out readings"
        figures += [(amount(check["rmse"], unit, check["rmse"]), f"typical error {source}")]
    return figures


def _grade(summary: Summary) -> str:
    """By the model's own account, or by a check where that is worse."""
    unexplained = summary["variance_left"]
    # A count scatters widely about the best of maps, so its held-out error says little of them.
    if (check := summary.get("cross_validation")) and check["rmse_of_average"] and "counts" not in summary:
        unexplained = max(unexplained, (check["rmse"] / check["rmse_of_average"]) ** 2)
    if truth := summary.get("truth"):
        unexplained = max(unexplained, (truth["rmse"] / summary["model"]["std"]) ** 2)
    return next(words for least, words in GRADES if unexplained >= least)


def _margin(summary: Summary) -> str:
    margin = INTERVAL_95 * summary["field"]["typical_std"]
    return amount(margin, summary["field"]["unit"], margin)
