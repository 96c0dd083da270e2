import json

import numpy as np
import pytest
import rasterio
from fields import columns, lanes, read_csv

import ipp_planner as ipp
from ipp_planner.cli.main import main
from ipp_planner.formats.report.text import headline

SQUARE = [(0, 0), (40, 0), (40, 40), (0, 40)]
TRACK = lanes(40, 5, 0.5)
ROWS = np.unique(TRACK[:, 1])[np.unique(TRACK[:, 1], return_counts=True)[1] > 10]


@pytest.fixture(autouse=True)
def small_maps(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 6400)
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.OUTLINE_CELLS", 200)
    monkeypatch.setattr("ipp_planner.formats.report.maps.PIXELS", 200)


def background():
    return np.random.RandomState(0).normal(20, 3, len(TRACK))


def test_ground_between_the_passes_is_not_called_clear(tmp_path):
    crossed, missed = np.array([(10, ROWS[1]), (30, ROWS[3])]), np.array([20, ROWS[1:3].mean()])
    values = background() + sum(100 * np.exp(-np.sum((TRACK - spot) ** 2, axis=1) / 3) for spot in (*crossed, missed))
    result = ipp.estimate(TRACK, values, area=SQUARE, threshold=60)
    page = result.save(tmp_path, at=[missed, (20, ROWS[4]), crossed[0]]).read_text(encoding="utf-8")
    assert sorted(columns(tmp_path / "hot_spots.csv", "x", "y").tolist()) == pytest.approx(crossed, abs=0.7)
    chances, unread = columns(tmp_path / "field.csv", "p_above", "unread").T
    assert unread.tolist() == [1, 0, 0]
    assert chances[1] < 0.001 < 0.005 < chances[0] < 0.5 < chances[2]
    assert result.summary["above"]["possible_area"] > 800
    assert headline(result.summary).startswith("2 hot spots are above 60, and others up to 8")
    assert "Chance of crossing a spot" in page
    with rasterio.open(tmp_path / "field.tif") as raster:
        assert raster.descriptions == ("mean", "std", "p_above", "unread")


@pytest.mark.parametrize("keep_all", [False, True])
@pytest.mark.parametrize("readings", [1, 4])
def test_a_point_source_is_listed_whatever_the_map_does_with_it(keep_all, readings):
    values = background()
    values[200 : 200 + readings] = 310
    (spot,) = ipp.estimate(TRACK, values, threshold=60, keep_all=keep_all).summary["above"]["hot_spots"]
    assert (spot["x"], spot["y"]) == pytest.approx(TRACK[200 + readings // 2], abs=1.2)
    assert spot["peak"] > 250
    assert (spot["readings"], spot["probability"]) == (readings, pytest.approx(1))


def test_noise_and_listed_no_data_values_are_no_hot_spots():
    values = background()
    values[100] = 9999
    assert np.sum(values > 26) > 5
    summary = ipp.estimate(TRACK, values, threshold=26, no_data=9999).summary
    assert summary["above"]["hot_spots"] == []
    assert headline(summary).startswith("Nothing above 26 was found, but a spot up to")


def test_report_rebuilds_an_estimate_and_can_ask_more_of_it(tmp_path):
    values = background()
    values[200] = 310
    ipp.estimate(TRACK, values, crs="EPSG:32617", offset=(-2, 0)).save(tmp_path, at=[(1, 2), (3, 4)])
    before = {path.name: path.read_bytes() for path in tmp_path.glob("[!.j]*")}
    assert main(["report", str(tmp_path), "--threshold", "60"]) == 0
    (spot,) = read_csv(tmp_path / "hot_spots.csv")
    assert abs(float(spot["x"]) - TRACK[200, 0]) == pytest.approx(2, abs=0.1)
    assert "lat" in spot
    assert json.loads((tmp_path / "summary.json").read_text())["dropped"] == {"spike": 1}
    assert main(["report", str(tmp_path)]) == 0
    assert {path.name: path.read_bytes() for path in tmp_path.glob("[!.j]*")} == before
