"""Why a finished run made fewer uses of a limited sensor than it was allowed."""

from __future__ import annotations

from typing import Any

from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.states import State


def unused_sensor_notes(header: Header, robots: dict[str, dict[str, Any]]) -> list[str]:
    """`robots` is that part of the summary."""
    notes = []
    for robot, figures in robots.items():
        if figures["state"] != State.DONE:
            continue
        for sensor, allowance in header.allowed_uses.get(robot, {}).items():
            if sensor not in header.noise_stds:  # this is the map of another quantity
                continue
            allowed = allowance["uses"] * max(len(figures["sorties"]), 1)
            if (made := figures["sensor_uses"].get(sensor, 0)) < allowed:
                verb = "is to make" if header.kind == "plan" else "has a reading from"
                notes.append(f"{robot} {verb} {made} of the {allowed} uses of {sensor}. {_reason(header, allowance)}")
    return notes


def _reason(header: Header, allowance: dict[str, Any]) -> str:
    if allowance["has_cost"] and not allowance["use_all"]:
        reason = (
            "The others tell less than the travel that they cost. Give the sensor `use_all: true` to insist on them."
        )
    elif allowance["has_cost"]:
        reason = (
            "The robot's limits hold no more, beside its stops and the way to its goal. Raise them, or lower `uses`."
        )
    else:
        reason = "The route has no more separate places for them. Raise the budget, or lower `uses`."
    if header.kind == "plan":
        return reason
    return f"{reason} A survey that ends early, or a reading that never comes, also leaves some out."
