import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fields import room, rover_mission, survey_entries

from ipp_planner.errors import InputError
from ipp_planner.formats.run_folder import write_run
from ipp_planner.mission.changes.change import FILE, Change
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.mission.recording.entries import Progress, Reading, Route, SurveyRegion, TrackPoint, Waypoint
from ipp_planner.mission.recording.folder import JOURNAL
from ipp_planner.mission.recording.journal import Journal, read_journal
from ipp_planner.world.occupancy_grid import OccupancyGrid

MISSION = rover_mission()
ENTRIES = [
    Route("rover", (Waypoint(1.0, 2.0), Waypoint(3.0, 4.0, "drill"))),
    Reading("rover", 2.0, 1.5, 2.5, "probe", 1e-7, 2**62 - 1, 1),
    Reading("rover", 1.0, 1.0, 2.0, "", -0.1, 2**62 - 1, 0),
    TrackPoint("rover", 1.0, 1.0, 2.0, 5, 0),
    Progress("rover", "paused", "by the operator", 120.0, 3.5, 4.5, (1.0, 2.0), {"nan": 2}, {"uses": {"drill": 1}}),
]
WRITER = """
import itertools, sys
from ipp_planner.mission.recording.entries import Reading
from ipp_planner.mission.recording.journal import Journal, JournalError
from ipp_planner.mission.config import Mission, Robot
journal = Journal.resume_or_create(sys.argv[1], Mission((Robot("rover", 1.0),)), "live", ["rover"])
def batch(number):
    return [Reading("rover", 0, 0, 0, "", 0, int(sys.argv[2]), 10 * number + i) for i in range(10)]
"""


def begin(folder, entries=(), **options):
    with Journal.create(folder, MISSION, "live", ["rover"], **options) as journal:
        journal.append(entries)


def resume(folder, mission=MISSION, kind="live", robot="rover"):
    return Journal.resume_or_create(folder, mission, kind, [robot])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def assert_holds_the_entries(entries):
    survey_region, *others = entries
    assert others == ENTRIES
    assert survey_region.grid.same_as(room(origin=(1.0, 2.0, 0.5)).grid)
    assert np.array_equal(survey_region.region, room().region)


def test_a_resumed_journal_gives_back_its_entries(tmp_path):
    begin(tmp_path / "a ?#% é", [room(origin=(1.0, 2.0, 0.5)), *ENTRIES])
    with resume(tmp_path / "a ?#% é") as journal:
        assert_holds_the_entries(journal.entries())


def test_a_stored_version_1_journal_still_resumes_and_reports(tmp_path):
    shutil.copy(Path(__file__).with_name("journal-version-1.sqlite"), tmp_path / JOURNAL)
    assert "an old run" in write_run(tmp_path).read_text(encoding="utf-8")
    with resume(tmp_path) as journal:
        assert_holds_the_entries(journal.entries())


def test_repeats_count_once_and_the_latest_state_stands(tmp_path):
    begin(tmp_path, [room(), replace(ENTRIES[-1], distance=1.0), *ENTRIES[1:3]])
    with resume(tmp_path) as journal:
        journal.append([room(origin=(1.0, 2.0, 0.5)), *ENTRIES, *ENTRIES])
        assert_holds_the_entries(journal.entries())


def test_numpy_numbers_are_stored_as_numbers(tmp_path):
    one = np.float32(1)
    begin(tmp_path, [Reading("a", one, one, one, "", one, np.int64(1), np.int64(1)), Progress("a", "", "", one)])
    assert read_journal(tmp_path)[1] == [Reading("a", 1, 1, 1, "", 1, 1, 1), Progress("a", "", "", 1)]


def test_a_large_changing_map_is_stored_seldom_yet_its_last_state_is_kept(tmp_path):
    cells = np.random.RandomState(0).choice(np.int8([0, 100]), (600, 600))
    with Journal.create(tmp_path, MISSION, "live", ["rover"]) as journal:
        for shift in range(30):
            journal.append([SurveyRegion("rover", OccupancyGrid(cells, 0.1, (shift, 0, 0)), cells == 0)])
        assert sum(map(len, contents(tmp_path).values())) < 2 * cells.size
    assert read_journal(tmp_path)[1][0].grid.origin == (29, 0, 0)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"mission": rover_mission(fingerprint="other")}, "another mission"),
        ({"kind": "team"}, "a live run"),
        ({"robot": "mate"}, "another robot"),
        ({}, "finished"),
    ],
)
def test_the_wrong_journal_is_not_resumed_or_changed(tmp_path, other, cause):
    begin(tmp_path, survey_entries())
    before = contents(tmp_path)
    with pytest.raises(InputError, match=cause):
        resume(tmp_path, **other)
    assert contents(tmp_path) == before


def test_a_finished_teammate_does_not_end_the_run(tmp_path):
    begin(tmp_path, [Progress("mate", "done", "", 1.0), Progress("rover", "failed", "", 1.0)])
    with resume(tmp_path) as journal:
        assert len(list(journal.entries())) == 2


def test_a_second_writer_is_refused_even_with_overwrite(tmp_path):
    with resume(tmp_path) as journal:
        journal.append(ENTRIES)
        for second in (lambda: resume(tmp_path), lambda: begin(tmp_path, overwrite=True)):
            with pytest.raises(InputError, match="Another run is writing"):
                second()
        assert list(journal.entries()) == ENTRIES


def test_overwrite_is_needed_and_removes_only_the_runs_files(tmp_path):
    folder = tmp_path / "run"
    begin(folder, ENTRIES)
    for path in (folder / "notes.txt", folder / "route-old.plan", tmp_path / "outside.txt"):
        path.write_text("text")
    (folder / "summary.json").write_text('{"files": ["route-old.plan", "../outside.txt"]}')
    with pytest.raises(InputError, match="--overwrite"):
        begin(folder)
    begin(folder, overwrite=True)
    assert {path.name for path in tmp_path.rglob("[!.]*.*")} == {JOURNAL, "notes.txt", "outside.txt"}
    assert read_journal(folder)[1] == []


def test_a_file_in_the_folders_place_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        begin(tmp_path / "file" / "run")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("PRAGMA user_version = 4", "Upgrade"),
        ("PRAGMA application_id = 5", "another program"),
        ("UPDATE latest SET json = '{'", "cannot be read"),
        (None, "cannot be read"),
    ],
)
def test_a_newer_foreign_or_damaged_journal_is_refused_and_kept(tmp_path, change, cause):
    begin(tmp_path, ENTRIES)
    if change:
        with closing(sqlite3.connect(tmp_path / JOURNAL)) as database, database:
            database.execute(change)
    else:
        (tmp_path / JOURNAL).write_text("no database at all " * 100)
    before = contents(tmp_path)
    for use in (resume, read_journal):
        with pytest.raises(InputError, match=cause):
            use(tmp_path)
    assert contents(tmp_path) == before


def test_a_journal_that_was_cut_off_at_birth_is_begun_anew(tmp_path):
    (tmp_path / JOURNAL).touch()
    with resume(tmp_path) as journal:
        journal.append(ENTRIES)
        assert list(journal.entries()) == ENTRIES


def test_a_killed_writer_loses_nothing_that_was_committed(tmp_path):
    script = WRITER + "for number in itertools.count():\n journal.append(batch(number)); print(flush=True)"
    for session, batches in enumerate((1, 7, 30)):
        with subprocess.Popen([sys.executable, "-c", script, tmp_path, str(session)], stdout=subprocess.PIPE) as writer:
            assert writer.stdout.read(batches) == b"\n" * batches
            writer.kill()
        stored = [entry.sequence for entry in read_journal(tmp_path)[1] if entry.session == session]
        assert stored == list(range(max(len(stored) // 10, batches) * 10))


def test_writing_goes_on_after_a_full_disk(tmp_path):
    script = """
import resource
_, most = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, most))
for number in range(100):
    try:
        journal.append(batch(number))
    except JournalError as error:
        print(error)
        assert len(list(journal.entries())) == 10 * number
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
        journal.append(batch(number))
"""
    result = subprocess.run([sys.executable, "-c", WRITER + script, tmp_path, "0"], capture_output=True, text=True)
    assert "Free some disk space" in result.stdout
    assert [entry.sequence for entry in read_journal(tmp_path)[1]] == list(range(1000)), result.stderr


def test_it_is_read_consistently_while_another_thread_writes(tmp_path):
    def write():
        for number in range(100):
            journal.append([Reading("rover", 0, 0, 0, "", 0, 0, number), Progress("rover", "", "", 1, number + 1)])

    with resume(tmp_path) as journal:
        writer = threading.Thread(target=write)
        writer.start()
        while writer.is_alive():
            if entries := list(journal.entries()):
                assert entries[-1].distance == len(entries) - 1
        assert len(list(journal.entries())) == 101


def test_of_a_batch_only_each_robots_latest_checkpoint_is_encoded(tmp_path):
    latest = ENTRIES[-1]
    other = replace(latest, robot="other")
    begin(tmp_path, [other, replace(latest, memory={"cannot be encoded": object()}), *ENTRIES])
    assert read_journal(tmp_path)[1] == [*ENTRIES[:-1], other, latest]


def test_a_restart_journals_what_was_edited_since_the_file_was_last_read(tmp_path):
    def budget_after_a_restart(budget):
        mission = replace(MISSION, robots=(replace(MISSION.robots[0], budget=budget),))
        with resume(tmp_path, mission) as journal:
            return Survey(mission, "rover", past=journal.entries()).robot.budget

    first = MISSION.robots[0].budget
    begin(tmp_path, [Change(1, 7, 0.0, "rover", FILE, "robots.rover.budget", 55.0)])
    assert [budget_after_a_restart(budget) for budget in (55, 55, first, 70)] == [55, 55, first, 70]
    assert [line["text"].split()[-2] for line in read_journal(tmp_path)[0].changes] == ["55", f"{first:g}", "70"]


def test_after_a_checkpoint_the_main_file_alone_holds_the_run(tmp_path):
    (tmp_path / "copy").mkdir()
    with Journal.create(tmp_path, MISSION, "live", ["rover"]) as journal:
        journal.append(ENTRIES)
        journal.checkpoint()
        subprocess.run(["cp", tmp_path / JOURNAL, tmp_path / "copy"], check=True)  # Closing it here would unlock it.
        assert read_journal(tmp_path / "copy")[1] == ENTRIES
