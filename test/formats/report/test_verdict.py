import numpy as np
import pytest
from fields import hill, lanes, rover_mission, survey_entries

import ipp_planner as ipp
from ipp_planner.belief.binning import Binned
from ipp_planner.belief.covariance import Anisotropy, Covariance
from ipp_planner.belief.drift import Drift
from ipp_planner.belief.field_model import FieldPrior
from ipp_planner.belief.kernels import Kernel
from ipp_planner.belief.likelihood import Likelihood
from ipp_planner.belief.process import GaussianProcess
from ipp_planner.formats.report.text import cautions, headline
from ipp_planner.mission.results.summary import summarize
from ipp_planner.mission.results.variogram import variograms
from ipp_planner.sim.truth import draw_field


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 1500)
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.OUTLINE_CELLS", 200)
    monkeypatch.setattr("ipp_planner.formats.report.maps.PIXELS", 200)


def test_a_stated_model_that_held_out_readings_refute_is_no_good_map():
    summary = summarize(rover_mission(field=FieldPrior("matern52", 30.0, 0.3, 10.0)), survey_entries())
    assert summary["variance_left"] < 0.1
    assert "less certain than its intervals say" in headline(summary)
    assert "too narrow" in " ".join(cautions(summary))


@pytest.mark.parametrize(
    ("width", "share", "words"), [(20, 0, "good map"), (26, 0.2, "good map"), (60, 0.65, "extrap")]
)
def test_the_area_beyond_the_readings_is_stated(width, share, words):
    track = lanes(20, 8, 1.0)
    summary = ipp.estimate(track, track[:, 0], area=[(0, 0), (width, 0), (width, 20), (0, 20)]).summary
    assert summary["extrapolated"] == pytest.approx(share, abs=0.06)
    assert words in headline(summary)
    assert ("beyond the readings" in " ".join(cautions(summary))) == bool(share)


@pytest.mark.parametrize(("width", "is_doubted"), [(20, False), (60, True)])
def test_a_volume_in_the_headline_comes_with_its_area_and_with_any_doubt_of_the_map(width, is_doubted):
    track, area = lanes(20, 8, 1.0), [(0, 0), (width, 0), (width, 20), (0, 20)]
    words = headline(ipp.estimate(track, 1 + track[:, 0], area=area, name="depth", unit="m").summary)
    assert words.startswith(f"The volume under the mapped {20 * width:,}")
    assert ("extrapolated" in words) == is_doubted


def test_the_report_plots_the_variogram_and_the_held_out_readings(tmp_path):
    track = lanes(20, 6, 1.0)
    page = ipp.estimate(track, hill(track)).save(tmp_path).read_text(encoding="utf-8")
    assert "Chart: Variogram" in page
    held_out = page.split("Chart: Held-out predictions")[1].split("</svg>")[0]
    assert held_out.count("h0") == len(track)


def test_the_empirical_variogram_meets_the_true_model_in_both_directions():
    random, kernel, anisotropy = np.random.default_rng(0), Kernel("matern32", 5.0, 2.0), Anisotropy(0.5, 4.0)
    positions = random.uniform(0, 100, (1200, 2))
    values = draw_field(kernel, 0.0, random)(positions @ anisotropy.matrix) + random.normal(0, 0.5, len(positions))
    along, across = variograms(
        GaussianProcess(Covariance((kernel,), anisotropy), Drift(0.0), Likelihood({"": 0.5})),
        Binned.of(positions, values),
    )
    for found, length_scale in ((along, 10), (across, 2.5)):
        lags, semivariances = found.model.T
        assert semivariances == pytest.approx(4.25 - Kernel("matern32", length_scale, 2.0).at_distance(lags))
        empirical = found.empirical[1:]  # the shortest lag has few pairs
        assert empirical[:, 1] == pytest.approx(np.interp(empirical[:, 0], lags, semivariances), rel=0.3)
