import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ipp_planner as ipp
from ipp_planner.formats.report.text import headline

ROOT = Path(__file__).resolve().parents[1]
ANSWERS = {
    "lake": ("depth", "The volume is", "contours.dxf"),
    "field": ("clay", "The area divides into 3 zones", "zones.geojson"),
    "radiation": ("log", "hot spots are above 70 cps", "hot_spots.csv"),
    "wifi": ("log", "of the area, is above \N{MINUS SIGN}67 dBm", "contours.geojson"),
}


def saved(guide, folder):
    """Save the files that the page tells its reader to, and give its commands."""
    page = (ROOT / f"docs/guides/{guide}.md").read_text(encoding="utf-8")
    for name, text in re.findall(r" as `(\w+\.\w+)`.*?```(?:csv|text|yaml)\n(.*?)```", page, re.DOTALL):
        (folder / name).write_text(text)
    return "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))


@pytest.mark.parametrize("guide", ANSWERS)
def test_each_guides_mission_needs_no_other_file(guide, tmp_path):
    commands = saved(guide, tmp_path)
    (mission,) = tmp_path.glob("*.yaml")
    assert ipp.load_mission(mission).robots
    assert f"simulate {mission.name}" in commands


@pytest.mark.long
@pytest.mark.parametrize("guide", ANSWERS)
def test_each_guides_commands_give_its_answer(guide, tmp_path):
    script = saved(guide, tmp_path).replace("ipp-planner", f"{sys.executable} -m ipp_planner.cli")
    paths = os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")])
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths}, check=True)
    folder, words, file = ANSWERS[guide]
    summary = json.loads((tmp_path / "runs" / folder / "summary.json").read_text())
    assert words in headline(summary)
    assert file in summary["files"]
