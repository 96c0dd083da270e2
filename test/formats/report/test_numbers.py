import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipp_planner.formats.report.numbers import colour_bands, length, number, percent


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (number(1234.5), "1,230"),
        (number(1_000_000.234, 0.5), "1,000,000.23"),
        (number(1.234e-6), "1.23e-6"),
        (number(-0.001, 5.0), "0"),
        (length(12345), "12.3 km"),
        (length(1234.4), "1,234 m"),
        (percent(0.9999), "over 99%"),
        (percent(0.001), "under 1%"),
    ],
)
def test_numbers_are_rounded_to_their_worth(written, expected):
    assert written.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ") == expected


@given(st.floats(-1e3, 1e3), st.floats(0, 100), st.sampled_from([1e-9, 1, 1e9]))
def test_a_legend_covers_its_range_and_its_labels_are_true(start, width, unit):
    low, high = unit * round(start, 3), unit * round(start + width, 3)
    edges, labels = colour_bands(low, high)
    band = edges[1] - edges[0]
    assert edges[0] - band / 100 <= low <= high <= edges[-1] + band / 100
    read = [float(label.replace("\N{MINUS SIGN}", "-").replace(",", "") or "nan") for label in labels]
    assert np.isfinite(read).sum() >= 2
    assert np.nanmax(np.abs(read - edges)) < band / 100
