import logging

import pytest

from ipp_planner.cli import progress


@pytest.mark.parametrize("shows_after", [0.0, 60.0])
def test_a_warning_leaves_no_bar_on_the_line_of_the_result(shows_after, monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUICK", shows_after)
    monkeypatch.setattr(progress, "LOGGED_EVERY", shows_after)
    with progress.progress_bar("planning") as advance:
        advance(0.5)
        progress.WarningPrinter().emit(logging.makeLogRecord({"msg": "mind the gap"}))
    printed = capsys.readouterr().err
    assert ("planning  50%" in printed) == (not shows_after)
    assert "warning: mind the gap" in printed.replace("\r", "\n").splitlines()
    assert printed.endswith(("\r", "\n"))
