import math
import os
import time

import pytest

from ipp_planner.planning.planners.mip.worker import call_within


def test_a_call_that_overruns_is_ended_and_the_next_is_served():
    first = call_within(60, os.getpid)
    assert call_within(60, os.getpid) == first != os.getpid()
    assert call_within(0.05, time.sleep, 1000) is None
    with pytest.raises(ProcessLookupError):
        os.kill(first, 0)
    assert call_within(60, math.sqrt, 9) == 3


def test_a_solvers_printing_and_errors_do_not_break_the_exchange():
    assert call_within(60, os.write, 1, b"noise") == 5
    with pytest.raises(ValueError, match=r"math domain|nonnegative"):
        call_within(60, math.sqrt, -1)
