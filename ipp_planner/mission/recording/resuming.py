"""Whether a journal's run may be resumed under a mission, and what has changed in its file meanwhile."""

from __future__ import annotations

import math
import sqlite3
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ipp_planner.errors import InputError
from ipp_planner.mission.changes.change import BUDGET, FILE, KEEP_OUT, MUST_VISIT, UNTIL, limit_key, new_changes
from ipp_planner.mission.changes.terms import edited_keys
from ipp_planner.mission.config import Mission
from ipp_planner.mission.recording import journal_format
from ipp_planner.mission.recording.header import Header
from ipp_planner.mission.states import State


def check_resumable(
    folder: Path, database: sqlite3.Connection, mission: Mission, header: Header, even_if_done: bool
) -> None:
    earlier = journal_format.load_header(database)
    progresses = list(journal_format.load_progress(database))
    states = {progress.state for progress in progresses if header.kind == "team" or progress.robot in header.budgets}
    extended = any(header.sorties.get(progress.robot, 1) > progress.sortie_limit for progress in progresses)
    fix = "Name another output folder, or move this one away"
    if earlier.kind != header.kind:
        cause = f"a {earlier.kind} run, not a {header.kind} one"
    elif not _is_same_survey(earlier, mission):
        cause = f"another mission ({earlier.name}), or this one with another map, area, objective, field or sensor"
    elif header.kind != "team" and set(earlier.budgets) != set(header.budgets):
        cause = f"another robot's run ({', '.join(earlier.budgets)})"
    elif states == {State.DONE} and not (even_if_done or extended):
        cause, fix = "a survey that is finished", f"{fix}. To carry it on, raise the robot's `sorties`"
    else:
        return
    raise InputError(f"{folder} holds {cause}. {fix}.", folder=folder)


def store_edits(database: sqlite3.Connection, header: Header, terms: Mapping[str, Any]) -> None:
    """Journal as changes the `terms` that were edited while no node ran. Call it before `header` is stored."""
    earlier, known = journal_format.load_header(database), journal_format.load_changes(database)
    name = "" if header.kind == "team" else next(iter(header.budgets), "")
    if keys := edited_keys(terms, earlier.terms or _older_terms(earlier, header), known, name):
        time = database.execute("SELECT max(time) FROM track").fetchone()[0] or 0.0
        for change in new_changes({key: terms[key] for key in keys}, FILE, name, time, known):
            journal_format.store(database, change)


def _is_same_survey(earlier: Header, mission: Mission) -> bool:
    """Versions 1 and 2 counted the points and keep-outs in their fingerprints, and kept no mask."""
    if earlier.fingerprint == mission.fingerprint or mission.identity is None:
        return earlier.fingerprint == mission.fingerprint
    points = [(x, y) for x, y in earlier.must_visit]
    return any(
        earlier.fingerprint == mission.identity.fingerprint(points, keep_out)
        for keep_out in (earlier.fence[1], mission.keep_out)
    )


def _older_terms(earlier: Header, header: Header) -> dict[str, str]:
    """Versions 1 and 2 kept no digests, so give one that matches nothing for each term that is seen to differ."""
    differing = [key for key in (KEEP_OUT, MUST_VISIT, UNTIL) if getattr(earlier, key) != getattr(header, key)]
    for robot in earlier.budgets.keys() & header.budgets.keys():
        then, now = (each.budgets[robot] / each.sorties.get(robot, 1) for each in (earlier, header))
        differing += [] if math.isclose(then, now) else [limit_key(robot, BUDGET)]
    return dict.fromkeys(differing, "")
