import base64
import io
import json
import re
from dataclasses import replace
from html import unescape

import numpy as np
import pyproj
import pytest
import rasterio
from fields import columns, hill, read_csv, rms, room, rover_mission, survey_entries
from PIL import Image

from ipp_planner.cli.main import main
from ipp_planner.formats.run_folder import write_run
from ipp_planner.mission.recording.entries import Progress, Reading, Route, Waypoint
from ipp_planner.mission.recording.folder import replacing
from ipp_planner.mission.recording.journal import Journal
from ipp_planner.world.area import Area
from ipp_planner.world.geo import GeoFrame


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 1500)
    monkeypatch.setattr("ipp_planner.formats.report.maps.PIXELS", 200)


def written(folder, entries, kind="simulate", truth=None, **settings):
    with Journal.create(folder, rover_mission(**settings), kind, ["rover"]) as journal:
        journal.append(entries)
        page = write_run(folder, truth).read_text(encoding="utf-8")
    return json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail), page


def test_the_files_hold_the_run(tmp_path):
    entries = survey_entries()
    summary, _ = written(tmp_path, entries, truth=hill)
    readings = [entry for entry in entries if isinstance(entry, Reading)]
    assert {path.name for path in tmp_path.glob("[!.]*")} == {*summary["files"], "journal.sqlite"}
    assert (summary["format"], summary["state"]) == (1, "done")
    assert summary["robots"]["rover"].items() >= {"distance": entries[-1].distance, "budget": 120}.items()
    assert columns(tmp_path / "readings.csv", "time", "x", "y", "value").tolist() == [
        [r.time, r.x, r.y, r.value] for r in readings
    ]
    assert {row["sensor"] for row in read_csv(tmp_path / "readings.csv")} == {"probe"}
    assert len(read_csv(tmp_path / "track.csv")) == summary["robots"]["rover"]["readings"] == len(readings)
    field = columns(tmp_path / "field.csv", "x", "y", "mean", "std")
    assert summary["truth"]["rmse"] == pytest.approx(rms(field[:, 2] - hill(field[:, :2])))
    assert summary["truth"]["rmse"] < 0.15
    with rasterio.open(tmp_path / "field.tif") as raster:
        np.testing.assert_allclose(list(raster.sample(field[::50, :2])), field[::50, 2:], rtol=1e-6)


def test_report_rebuilds_the_same_files_from_the_journal_alone(tmp_path):
    summary, page = written(tmp_path, survey_entries(), truth=hill, objective="maximum")
    before = {name: (tmp_path / name).read_bytes() for name in summary["files"]}
    for name in before:
        (tmp_path / name).unlink()
    assert main(["report", str(tmp_path)]) == 0
    assert {name: (tmp_path / name).read_bytes() for name in before} == before
    assert "True value" in page


def test_report_names_a_folder_with_no_journal(tmp_path, capsys):
    assert main(["report", str(tmp_path / "nothing")]) == 2
    assert "holds no journal" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_geographic_plan_has_degrees_and_its_fence(tmp_path):
    x, y = 524_000.0, 3_906_000.0
    route = Route("rover", (Waypoint(x + 2, y + 2), Waypoint(x + 12, y + 2, "drill")))
    area = Area(((np.array([(0, 0), (20, 0), (20, 20), (0, 20)]) + np.array([x, y]),),))
    summary, page = written(tmp_path, [room(origin=(x, y, 0)), route], "plan", geo=GeoFrame("EPSG:32617"), area=area)
    assert (summary["crs"], summary["robots"]["rover"]["distance"]) == ("EPSG:32617", 10)
    assert [row["sensor"] for row in read_csv(tmp_path / "route.csv")] == ["", "drill"]
    for name in ("route.csv", "field.csv"):
        rows = columns(tmp_path / name, "x", "y", "lat", "lon")
        np.testing.assert_allclose(pyproj.Transformer.from_crs(4326, 32617).transform(*rows.T[2:]), rows.T[:2], 0, 0.01)
    assert len(json.loads((tmp_path / "route-rover.plan").read_text())["geoFence"]["polygons"]) == 1
    assert "drill site" in page


def test_the_picture_shows_the_peak_and_the_walls_where_they_are_on_a_turned_map(tmp_path):
    _, *entries = survey_entries()
    turned = room(origin=(20.0, 0.0, np.pi / 2))  # the block now spans x 4.5 to 6.5 and y 3 to 6
    _, page = written(tmp_path, [turned, *entries])
    png = base64.b64decode(re.search(r'png;base64,([^"]+)', page)[1])
    picture = np.array(Image.open(io.BytesIO(png)).convert("L"))

    def brightness(x, y):
        return picture[round(100 - (y - 10) * 10), round(100 + (x - 10) * 10)]

    assert brightness(14, 6) > brightness(14, 14) + 100
    assert brightness(5.5, 4.5) != brightness(4.5, 14.5) == brightness(4, 16)


def test_users_text_stays_text_and_nothing_is_fetched(tmp_path):
    text = '<script src="x">{{ 1 }} $a^$ & 水'
    entries = survey_entries(state="failed")
    entries += [replace(entries[-1], reason=text, dropped={text: 1}), Reading("=1+1", 0, 5, 5, "@" + text, 10.0)]
    _, page = written(tmp_path, entries, name=text, field_name=text, field_unit=text)
    assert "<script" not in page
    assert unescape(page).count(text) > 8
    assert all(target.startswith(("#", "data:")) for target in re.findall(r'(?:href|src)="([^"]*)', page))
    assert read_csv(tmp_path / "readings.csv")[-1].items() >= {"robot": "'=1+1", "sensor": "'@" + text}.items()


@pytest.mark.parametrize(
    ("entries", "objective", "words"),
    [
        ([], "maximum", "no readings"),
        ([room(), Progress("rover", "failed", "no way home", 1.0, 2.0, 2.0)], "above", "1 m over its budget"),
        ([Reading("rover", 0, 3, 4, "", 1e-6, 0, n) for n in range(1000)], "minimum", "has not finished"),
        (survey_entries(lambda points: 1e6 + 0 * hill(points), noise=0), "above", "100% of the area, is above"),
        (survey_entries(lambda points: 0 * hill(points), noise=0), "variance", "from 0 to 0"),
        (survey_entries(lambda points: 1e-6 * hill(points), noise=0), "maximum", "e\N{MINUS SIGN}5"),
    ],
)
def test_odd_runs_get_a_report_that_says_so(tmp_path, entries, objective, words):
    _, page = written(tmp_path, entries, "live", objective=objective, threshold=1.0)
    assert words in page.replace("\N{NO-BREAK SPACE}", " ")
    assert not re.search(r"\b(nan|inf|None)\b", re.sub(r'base64,[^"]+', "", page))


def test_a_truth_with_holes_is_scored_where_it_is_known(tmp_path):
    summary, _ = written(tmp_path, survey_entries(), truth=lambda p: np.where(p[:, 0] > 10, hill(p), np.nan))
    assert 0 < summary["truth"]["rmse"] < 0.2


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "field.csv").write_text("old")
    with pytest.raises(OSError, match="full"), replacing(tmp_path / "field.csv") as draft:
        draft.write_text("half")
        raise OSError("full")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
