"""What users wrote for a release, or stored with it, keeps working. Each folder here was made with that release."""

import ast
import json
import math
import runpy
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import shapely
from missions import Drive
from tables import rows

import ipp_planner as ipp
from ipp_planner.formats.run_folder import write_run
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.recording.folder import JOURNAL
from ipp_planner.mission.recording.journal import Journal, read_journal

RELEASE = Path(__file__).with_name("0.1.0")
SECOND = Path(__file__).with_name("08161af")
HOME = (2, 2)


def stored(name, folder, release=RELEASE):
    shutil.copy(release / f"{name}.sqlite", folder / JOURNAL)


def carried_on(folder, mission, position):
    with Journal.resume_or_create(folder, mission, "live", ["rover"]) as journal:
        drive = Drive(mission)
        drive.rover.position = drive.rover._on_path = position
        drive.restart(list(journal.entries())).to_the_end()
        journal.append(drive.survey.drain())
    write_run(folder)
    assert drive.decision.state == State.DONE and math.dist(drive.rover.position, HOME) <= 0.25
    return drive, json.loads((folder / "summary.json").read_text())["robots"]["rover"]


def test_a_program_for_the_release_gives_the_figures_that_it_gave_then(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(RELEASE / "program.py"))
    then = [2.3408642, -14.7092633, -2.3840346, -2.1741864, 0.5356855, 3.6448753, 2.2290266, 8, -0.9507265, -0.9507265]
    assert ast.literal_eval(capsys.readouterr().out) == pytest.approx(then, abs=1e-6)


def test_a_finished_journal_is_reported_whole_and_left_as_it_is(tmp_path):
    stored("finished", tmp_path)
    write_run(tmp_path)
    rover = json.loads((tmp_path / "summary.json").read_text())["robots"]["rover"]
    assert (rover["state"], rover["readings"], rover["sensor_uses"]) == ("done", 84, {"drill": 1})
    assert rover["distance"] == pytest.approx(41.17, abs=0.01)
    assert {row["sortie"] for row in rows(tmp_path / "track.csv")} == {"1"}
    with pytest.raises(ipp.InputError, match=r"finished.*raise the robot's `sorties`"):
        Journal.resume_or_create(tmp_path, ipp.load_mission(RELEASE / "survey.yaml"), "live", ["rover"])
    assert (tmp_path / JOURNAL).read_bytes() == (RELEASE / "finished.sqlite").read_bytes()


def test_an_interrupted_journal_resumes_within_what_was_left_of_its_budget(tmp_path):
    stored("interrupted", tmp_path)
    drive, rover = carried_on(tmp_path, ipp.load_mission(RELEASE / "survey.yaml"), (13.99873, 8.50112))
    assert 15 < drive.rover.distance <= 45 - 20.07 and rover["readings"] > 41 + 30
    assert rover["distance"] == pytest.approx(20.07 + drive.rover.distance, abs=0.1)


def test_a_finished_journal_goes_on_for_one_more_sortie(tmp_path):
    stored("finished", tmp_path)
    mission = ipp.load_mission(RELEASE / "survey.yaml", {"robots.rover.sorties": 2})
    drive, rover = carried_on(tmp_path, mission, (1.75, 2.0))
    assert [sortie["distance"] for sortie in rover["sorties"]] == pytest.approx([41.17, drive.rover.distance], abs=0.1)
    assert 35 < drive.rover.distance <= 45 and rover["sensor_uses"] == {"drill": 2}
    assert {row["sortie"] for row in rows(tmp_path / "track.csv")} == {"1", "2"}
    with pytest.raises(ipp.InputError, match="finished"):
        Journal.resume_or_create(tmp_path, mission, "live", ["rover"])


def test_a_program_for_the_second_release_gives_the_figures_that_it_gave_then(tmp_path):
    """In a process of its own, as it registers a planner, an objective and a kernel."""
    printed = subprocess.check_output([sys.executable, SECOND / "program.py"], cwd=tmp_path, text=True)
    assert ast.literal_eval(printed) == pytest.approx([40.0, 95.968, 3, 63, 0.5, 0.3938919, 64], abs=1e-6)


def test_a_journal_of_the_second_release_resumes_in_its_second_sortie(tmp_path):
    stored("interrupted", tmp_path, SECOND)
    drive, rover = carried_on(tmp_path, ipp.load_mission(SECOND / "survey.yaml"), (11.80048, 1.00115))
    distances = [sortie["distance"] for sortie in rover["sorties"]]
    assert distances == pytest.approx([30.43, 10.03 + drive.rover.distance], abs=0.1) and 25 < distances[1] <= 35
    assert rover["readings"] > 82 + 30 and not read_journal(tmp_path)[0].changes


@pytest.mark.parametrize(
    ("release", "version", "position", "readings"),
    [(RELEASE, 1, (13.99873, 8.50112), 41), (SECOND, 2, (11.80048, 1.00115), 82)],
    ids=["journal 1", "journal 2"],
)
def test_an_older_journal_resumes_with_other_keep_outs_points_and_budget(
    tmp_path, release, version, position, readings
):
    def stored_rows():
        with closing(sqlite3.connect(tmp_path / JOURNAL)) as database:
            rows = database.execute("SELECT * FROM readings ORDER BY rowid").fetchall()
            return database.execute("PRAGMA user_version").fetchone()[0], rows[:readings]

    stored("interrupted", tmp_path, release)
    then, rows_then = stored_rows()
    wall = [[5, 0], [6, 0], [6, 7], [5, 7]]
    edits = {"keep_out": wall, "must_visit": [[10, 9]], "robots.rover.budget": 50}
    with pytest.raises(ipp.InputError, match="another mission"):
        other = ipp.load_mission(release / "survey.yaml", edits | {"area": [[0, 0], [16, 0], [16, 11], [0, 10]]})
        Journal.resume_or_create(tmp_path, other, "live", ["rover"])
    drive, _ = carried_on(tmp_path, ipp.load_mission(release / "survey.yaml", edits), position)
    track = shapely.LineString(drive.track[1:])
    assert track.distance(shapely.Polygon(wall)) >= 0.25 >= track.distance(shapely.Point(10, 9))
    assert (then, len(rows_then)) == (version, readings) and stored_rows() == (3, rows_then)
    assert [change["key"] for change in read_journal(tmp_path)[0].changes] == [*edits]
