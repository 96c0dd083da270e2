import json

import numpy as np
import pytest
from fields import columns, lanes

import ipp_planner as ipp
from ipp_planner.cli.main import main
from ipp_planner.world.geo import reproject

ORIGIN = np.array([770_000.0, 3_906_000.0])  # where two UTM zones meet
TRACK = lanes(40, 7, 1.0)


@pytest.fixture(autouse=True)
def small_maps(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 1600)
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.OUTLINE_CELLS", 200)
    monkeypatch.setattr("ipp_planner.formats.report.maps.PIXELS", 200)


def bed(points):
    random = np.random.RandomState(0)
    return 5 + 0.15 * np.cos(points @ random.normal(0, 0.35, (2, 40)) + random.uniform(0, 7, 40)).sum(axis=1)


def silt(points):
    """Its integral is 0.3 * 2 pi * 25, or 47 m³."""
    return 0.3 * np.exp(-np.sum((points - (14, 20)) ** 2, axis=1) / 50)


def survey(is_new, width=40, crs="EPSG:32617", origin=ORIGIN, track=TRACK, unit="m"):
    values = bed(track) - is_new * silt(track) + np.random.RandomState(is_new).normal(0, 0.02, len(track))
    track, corners = track + origin, np.array([(0, 0), (width, 0), (width, 40), (0, 40)]) + origin
    if crs:
        track, corners = (reproject(points, "EPSG:32617", crs) for points in (track, corners))
    return ipp.estimate(track, values, area=corners, crs=crs, name="depth", unit=unit)


def compared(folder):
    assert main(["compare", str(folder / "old"), str(folder / "new"), "-o", str(folder / "out"), "--overwrite"]) == 0
    return json.loads((folder / "out/summary.json").read_text())


def test_the_change_is_found_across_frames_and_areas_and_from_a_table_alone(tmp_path, capsys):
    old, new = survey(0, crs="EPSG:32618"), survey(1, width=32)
    old.save(tmp_path / "old")
    new.save(tmp_path / "new")
    summary = compared(tmp_path)
    assert "On average depth has fallen by 0.03" in capsys.readouterr().err
    assert summary["area"] == pytest.approx(32 * 40, rel=0.01)
    found = summary["integral"]
    assert found["lower"] < -47 < found["upper"] < 0
    assert found["lower"] < found["value"] < found["upper"]
    # The same lanes missed the same relief, so the change is far better known than either volume.
    assert (
        summary["best_integral"]["upper"] + 47
        < (new.summary["integral"]["upper"] - new.summary["integral"]["value"]) / 2
    )
    rows = columns(tmp_path / "out/field.csv", "x", "y", "mean", "significant")
    points, thickness = rows[:, :2], silt(rows[:, :2] - ORIGIN)
    before = old.predict(reproject(points, "EPSG:32617", "EPSG:32618"))[0]
    assert rows[:, 2] == pytest.approx(new.predict(points)[0] - before, abs=1e-4)
    assert rows[thickness > 0.1, 3].mean() > 0.95
    assert rows[thickness < 0.005, 3].mean() < 0.1

    (tmp_path / "old/journal.sqlite").unlink()
    for gone in ("", "summary.json"):
        if gone:
            (tmp_path / "old" / gone).unlink()
        bare = compared(tmp_path)
        assert bare["integral"] == {"value": pytest.approx(found["value"], abs=6), "lower": None, "upper": None}
        assert "has no interval" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_other_lanes_over_the_same_bed_show_no_change():
    comparison = ipp.compare(survey(0), survey(0, track=lanes(40, 9, 1.0)[:, ::-1]))
    found = comparison.summary["best_integral"]
    assert found["lower"] < 0 < found["upper"]
    assert sum(comparison.summary["significant"].values()) < 0.05 * 1600


def test_a_few_samples_are_compared_as_independent():
    positions = np.random.RandomState(0).uniform(0, 40, (15, 2))
    old, new = (
        ipp.estimate(positions, bed(positions) + rise, area=[(0, 0), (40, 0), (40, 40), (0, 40)]) for rise in (0, 1)
    )
    found, own = ipp.compare(old, new).summary["integral"], old.summary["integral"]
    assert found["value"] == pytest.approx(1600, rel=0.001)
    assert found["upper"] - found["lower"] == pytest.approx(2**0.5 * (own["upper"] - own["lower"]), rel=0.25)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"origin": ORIGIN + 500}, "do not overlap"),
        ({"unit": "ft"}, "is in m, and"),
        ({"crs": None}, "tied to the Earth"),
    ],
)
def test_runs_that_cannot_be_compared_are_refused(other, words):
    with pytest.raises(ipp.InputError, match=words):
        ipp.compare(survey(0, track=TRACK[::9]), survey(1, track=TRACK[::9], **other))


def test_no_input_is_replaced_and_a_folder_with_no_map_is_named(tmp_path, capsys):
    (tmp_path / "field.csv").write_text("x,y,mean,std\n1,2,three,4\n")
    for old, output, words in ((tmp_path, tmp_path, "being compared"), (tmp_path, tmp_path / "out", "not a table")):
        assert main(["compare", str(old), str(old), "-o", str(output), "--overwrite"]) == 2
        assert words in capsys.readouterr().err
    assert main(["compare", str(tmp_path / "none"), str(tmp_path), "-o", str(tmp_path / "out")]) == 2
    assert "holds neither" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["field.csv"]
