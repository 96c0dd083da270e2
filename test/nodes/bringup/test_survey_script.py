import signal
import subprocess
import sys
from functools import partial

from ipp_planner.msg import Status

from ipp_planner.nodes.common.subscriptions import LATCHED

COMMAND = [sys.executable, "-P", "-m", "ipp_planner.nodes.bringup.survey_script"]
MISSION = "area: [[0, 0], [8, 0], [8, 6], [0, 6]]\nrobots: {rover: {budget: 12}}"


def test_it_starts_the_planner_and_the_driver_takes_typed_commands_and_ends_them(ros):
    (mission := ros.folder / "m.yaml").write_text(MISSION)
    statuses = ros.record(Status, "ipp/status", LATCHED)
    words = [*COMMAND, mission, "--driver", "follower", "-o", ros.folder / "run"]
    as_in_the_background = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    with subprocess.Popen(words, stdin=subprocess.PIPE, bufsize=0, preexec_fn=as_in_the_background) as script:
        try:
            ros.wait_for(lambda: statuses and "cmd_vel" in statuses[-1].reason, "word of the driver")
            assert statuses[-1].state == "waiting"
            ros.wait_for(lambda: script.stdin.write(b"pause\n") and statuses[-1].state == "paused")
            script.send_signal(signal.SIGINT)
            assert script.wait(90) == 0
        finally:
            script.terminate()


def test_an_unknown_driver_is_refused_with_the_choices(tmp_path):
    (mission := tmp_path / "m.yaml").write_text(MISSION)
    result = subprocess.run([*COMMAND, mission, "--driver", "px4"], capture_output=True, text=True)
    assert result.returncode == 2 and "nav2, follower" in result.stderr
