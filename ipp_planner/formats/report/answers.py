"""The answer to the job's own question, in words that a client understands."""

from __future__ import annotations

import re
from typing import NamedTuple

from ipp_planner.formats.report.numbers import amount, area, counted, length, number, percent
from ipp_planner.formats.samples.columns import length_unit
from ipp_planner.formats.samples.units import title_unit, unit_conflict
from ipp_planner.mission.results.summary import Summary

_THICKNESS = re.compile(r"(?i)depth|dpth|bathy|thick|tiefe|profond|profund")


class Volume(NamedTuple):
    """An integral times `factor` is in `unit`. `is_assumed` says that the readings are only taken to be metres."""

    factor: float
    unit: str
    is_assumed: bool = False


def volume_of(summary: Summary, of_any_length: bool = False) -> Volume | None:
    """How the integral reads as a volume: if the field is a depth or a thickness, or else `of_any_length`."""
    name, unit = summary["field"]["name"], summary["field"]["unit"]
    if unit_conflict(name, unit):
        return None
    is_thickness = bool(_THICKNESS.search(name)) or summary.get("boundary", {}).get("value") == 0
    is_length = unit.replace(" ", "").isalpha() if unit else bool(title_unit(name))
    metres = length_unit(unit or name) if is_length else None
    if metres and (is_thickness or of_any_length):
        return Volume(metres, "m³")
    return Volume(1.0, "m³", True) if is_thickness and not unit else None


def is_hollow(summary: Summary) -> bool:
    """Whether the water lies above the mapped surface: a bed's elevation, or depths logged as negative heights."""
    if "boundary" in summary:
        return bool(summary["field"]["average"] < summary["boundary"]["value"])
    return bool(volume_of(summary) and summary["field"]["average"] < 0)


def with_interval(integral: Summary, volume: Volume) -> str:
    """As in "12,300 m³ (95% interval 11,800 to 12,900)"."""
    if integral["lower"] is None:
        return amount(integral["value"] * volume.factor, volume.unit)
    low, high = sorted(integral[key] * volume.factor for key in ("lower", "upper"))
    error = max((high - low) / 2, 1e-4 * abs(high))  # no outline is known to more digits
    value = amount(integral["value"] * volume.factor, volume.unit, error)
    return f"{value} (95% interval {number(low, error)} to {number(high, error)})"


def answers(summary: Summary) -> list[str]:
    """One sentence for each question that the run was asked, the chief one first."""
    found = [_extreme(summary), _threshold(summary), _zones(summary), _volume(summary)]
    return [sentence for sentence in found if sentence]


def details(summary: Summary) -> list[str]:
    """The sentences that qualify those answers."""
    sentences, unit = [], summary["field"]["unit"]
    if best := summary.get("best"):
        sentences += [
            f"The chance that the true {summary['objective']} lies within {length(best['radius'])} of that place is "
            f"{percent(best['probability'])}. The {'highest' if summary['objective'] == 'maximum' else 'lowest'} "
            f"single reading was {amount(best['reading'], unit, best['std'])}."
        ]
    if above := summary.get("above"):
        sentences += _exceedance(summary, above)
    if best or above:
        gap = length(summary["largest_gap"])
        sentences += [f"The widest unread gap is {gap} across, so a narrower spot could lie anywhere between readings."]
    if (volume := volume_of(summary)) and volume.is_assumed:
        sentences += ["The volume takes the readings to be in metres, as no unit was given."]
    return sentences


def missing_shore(summary: Summary) -> list[str]:
    """A caution, if the volume may lack what the shore would tell."""
    if not volume_of(summary) or "boundary" in summary or summary["kind"] == "plan" or not summary["readings_used"]:
        return []
    return [
        "The edge of the area is not taken as a shore. If it is one, the volume is likely some percent too high: give "
        "the shoreline as the area, with --boundary-value 0 (in a mission, `field.boundary_value: 0`)."
    ]


def level(summary: Summary) -> str:
    """The threshold, as it was given."""
    return f"{summary['above']['threshold']:,.10g} {summary['field']['unit']}".strip().replace("-", "\N{MINUS SIGN}", 1)


def place(point: Summary, error: float | None = None) -> str:
    """To the second figure of `error`, or else of the point's `radius`."""
    if "lat" in point:
        north, east = "NS"[point["lat"] < 0], "EW"[point["lon"] < 0]
        return f"{abs(point['lat']):.6f}°\N{NO-BREAK SPACE}{north}, {abs(point['lon']):.6f}°\N{NO-BREAK SPACE}{east}"
    return ", ".join(
        f"{axis}\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}{amount(point[axis], 'm', error or point['radius'])}"
        for axis in "xy"
    )


def subject(summary: Summary) -> str:
    """What is mapped, as it reads in a sentence."""
    return "the field" if summary["field"]["name"] == "value" else summary["field"]["name"]


def _extreme(summary: Summary) -> str:
    if not (best := summary.get("best")):
        return ""
    field, extreme = summary["field"], "highest" if summary["objective"] == "maximum" else "lowest"
    return (
        f"The {extreme} {field['name']} is about {amount(best['value'], field['unit'], best['std'])}, at {place(best)}."
    )


def _threshold(summary: Summary) -> str:
    if not (above := summary.get("above")):
        return ""
    spots, missed = above["hot_spots"], f"up to {length(summary['largest_gap'])} wide could have been missed"
    if not spots:
        return f"Nothing above {level(summary)} was found, but a spot {missed}."
    if (above["isolated_spots"] and above["area"] < summary["area"] / 5) or not above["area"]:
        verb = "is" if len(spots) == 1 else "are"
        return f"{counted(len(spots), 'hot spot')} {verb} above {level(summary)}, and others {missed}."
    share = percent(above["area"] / summary["area"])
    return f"About {area(above['area'])}, {share} of the area, is above {level(summary)}."


def _exceedance(summary: Summary, above: Summary) -> list[str]:
    sentences = []
    if above["hot_spots"]:
        top = above["hot_spots"][0]
        sentences += [f"The highest place has {amount(top['peak'], summary['field']['unit'])}, at {place(top, 1.0)}."]
    sure, clear = area(above["sure_area"]), area(above["clear_area"])
    sentences += [f"With a chance over 95%, {sure} is above {level(summary)} and {clear} is below it."]
    if above["unread_area"]:
        sentences += [
            f"{area(above['unread_area'])} lies in gaps that could hide a spot {length(above['spot_width'])} wide, and "
            "is marked as unread, not as clear."
        ]
    return sentences


def _zones(summary: Summary) -> str:
    if not (zones := summary.get("zones")):
        return ""
    error, unit = 10 * summary["field"]["typical_std"], summary["field"]["unit"]
    error = min(error, zones[-1]["upper"] - zones[-1]["lower"]) or None
    highest = amount(zones[-1]["mean"], unit, error)
    means = highest if len(zones) == 1 else f"from {number(zones[0]['mean'], error)} to {highest}"
    return f"The area divides into {counted(len(zones), 'zone')}, in which {subject(summary)} averages {means}."


def _volume(summary: Summary) -> str:
    if not (volume := volume_of(summary)):
        return ""
    if summary["field"]["average"] < 0:  # depths that are logged as negative heights
        volume = volume._replace(factor=-volume.factor)
    # Without a shore, the area may be only the outline of the readings.
    is_whole = "boundary" in summary and "unmapped" not in summary["boundary"]
    where = "" if is_whole else f" under the mapped {area(summary['area'])}"
    return f"The volume{where} is {with_interval(summary['integral'], volume)}."
