import numpy as np
import pytest

from ipp_planner.formats.samples.samples import read_samples

# Each is four readings, two seconds apart.
CLOCKS = {
    "time": ["7", "9", "11", "13"],
    "t (min)": [str(seconds / 60) for seconds in (1, 3, 5, 7)],
    "timestamp(ms)": ["45528.372", "47528.372", "49528.372", "51528.372"],
    "TimeUS": ["1000000", "3000000", "5000000", "7000000"],
    "unix_time": [f"170000000{second}000" for second in (0, 2, 4, 6)],
    "%time": [f"170000000{second}000000000" for second in (0, 2, 4, 6)],
    "header.stamp.sec,header.stamp.nanosec": ["5,0", "6,1000000000", "9,0", "11,0"],
    "UTC": ["235956.0", "235958.0", "000000.0", "000002.0"],
    "GPS time": ["100056", "100058", "100100", "100102"],
    "DateTime": [str(46000.5 + seconds / 86400) for seconds in (0, 2, 4, 6)],
    "Captured Time": [
        "2026-05-01T09:59:58Z",
        "2026-05-01 10:00:00",
        "2026-05-01T12:00:02+02:00",
        "2026-05-01 10:00:04",
    ],
    "Zeit": ["23:59:57.5", "23:59:59.5", "0:00:01.5", "0:00:03.5"],
    "Date,Time": ["01/02/26,11:59:56 PM", "01/02/26,11:59:58 PM", "01/03/26,12:00:00 AM", "01/03/26,12:00:02 AM"],
    "Datum": ["01.02.2026 23:59:56", "01.02.2026 23:59:58", "02.02.2026 00:00:00", "02.02.2026 00:00:02"],
    "dwell time,time": ["3,0", "1,2", "4,4", "1,6"],
}


def times_of(tmp_path, titles, cells):
    path = tmp_path / "log.csv"
    path.write_text(f"{titles},x,y,v\n" + "".join(f"{cell},{row},0.5,1\n" for row, cell in enumerate(cells)))
    return read_samples(path, "v").times


@pytest.mark.parametrize("titles", CLOCKS)
def test_times_are_seconds_however_they_are_written(tmp_path, titles):
    assert np.diff(times_of(tmp_path, titles, CLOCKS[titles])) == pytest.approx([2, 2, 2], abs=1e-4)


def test_a_row_with_no_time_keeps_its_reading(tmp_path):
    assert times_of(tmp_path, "time", ["1", "", "3", "4"]) == pytest.approx([1, np.nan, 3, 4], nan_ok=True)


@pytest.mark.parametrize(("title", "cells"), [("site", "1234"), ("time", "7777"), ("time", "abcd"), ("T (°C)", "1234")])
def test_a_log_with_no_clock_has_no_times(tmp_path, title, cells):
    assert times_of(tmp_path, title, cells) is None
