"""A team on hosts of its own, joined by a network that fails. The hosts are network namespaces with no way out."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from ros_robot import journalled, logged, write_team

from ipp_planner.nodes.bringup.processes import Process

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(
        os.geteuid() != 0 or not (shutil.which("ip") and shutil.which("nft")),
        reason="needs root, iproute2 and nftables",
    ),
]

LOSS, PARTITION, BUDGET = 30, 30, 70  # per cent, seconds, and metres at one a second
ADDRESSES = {name: f"192.0.2.{number}" for number, name in enumerate(["base", "a", "b", "c"], 1)}
RULES = f"""table ip radio {{
    set unheard {{ type ipv4_addr; }}
    counter arrived {{ }}
    counter lost {{ }}
    chain air {{
        type filter hook prerouting priority -450  # before fragments are joined, so that each can be lost
        iifname != radio accept
        ip saddr @unheard drop
        counter name arrived
        numgen random mod 100 < {LOSS} counter name lost drop
    }}
}}
"""


def namespace(host):
    return f"ipp-{os.getpid()}-{host}"


def on(host, command):
    return ["ip", "netns", "exec", namespace(host), *command]


def run(host, command, text=None):
    return subprocess.run(on(host, command.split()), input=text, text=True, check=True, stdout=subprocess.PIPE).stdout


@pytest.fixture
def hosts():
    try:
        for host in ("air", *ADDRESSES):
            subprocess.run(["ip", "netns", "add", namespace(host)], check=True)
        run("air", "ip link add name air up type bridge mcast_snooping 0")
        for host, address in ADDRESSES.items():
            run("air", f"ip link add name to-{host} up master air type veth peer name radio netns {namespace(host)}")
            for command in (f"address add {address}/24 dev radio", "link set dev radio up", "link set dev lo up"):
                run(host, f"ip {command}")
            run(host, "ip route add 224.0.0.0/4 dev radio")
            run(host, "nft -f -", RULES)
        yield
    finally:
        for host in ("air", *ADDRESSES):
            subprocess.run(["ip", "netns", "delete", namespace(host)])


def test_all_end_with_the_same_readings_despite_loss_and_a_partition(hosts, ros):
    def start(host, command):
        # Shared memory would bypass the network.
        settings = ["ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4"]
        return ros.run(on(host, ["env", *settings, *map(str, command)]), host)

    def held(host, robot):
        begun = (ros.folder / host / "journal.sqlite-wal").exists() and (ros.folder / f"{robot}.json").exists()
        return sum(reading.robot == robot for reading in journalled(ros.folder / host)) if begun else 0

    def wait_for(condition, what):
        ros.wait_for(lambda: condition() or ros.let_pass(1), what, timeout=240)

    mission = write_team(ros.folder, "abc", BUDGET)
    start("base", Process("coordinator", "", {"mission": mission, "output": ros.folder / "base"}).command())
    for name in "abc":
        parameters = {"mission": mission, "robot": name, "output": ros.folder / name}
        start(name, Process("planner", name, parameters).command())
        start(name, [sys.executable, Path(__file__).parents[1] / "ros_robot.py", name, ros.folder / f"{name}.json"])
    wait_for(lambda: all(held(host, robot) for host in ADDRESSES for robot in "abc"), "all to hear all")

    sides = ("base", "a"), ("b", "c")
    for side, others in (sides, sides[::-1]):
        for host in side:
            run(host, f"nft add element ip radio unheard {{ {','.join(ADDRESSES[other] for other in others)} }}")
    ros.let_pass(2)
    across, within = held("a", "b"), held("c", "b")
    ros.let_pass(PARTITION - 2)
    assert held("a", "b") == across and held("c", "b") > within + 100
    for host in ADDRESSES:
        run(host, "nft flush set ip radio unheard")

    summaries = [ros.folder / host / "summary.json" for host in ADDRESSES]
    wait_for(lambda: all(summary.exists() for summary in summaries), "every run's files")
    wait_for(lambda: len({tuple(logged(ros.folder / host)) for host in ADDRESSES}) == 1, "the same readings everywhere")
    readings = logged(ros.folder / "base")
    assert len(readings) == len(set(readings))
    for name in "abc":
        rover = json.loads((ros.folder / f"{name}.json").read_text())
        assert rover["is_home"] and rover["distance"] <= BUDGET
        assert abs(sum(row[0] == name for row in readings) - rover["sent"]) <= 7  # the last 0.25 m, once it has arrived
    counters = [item.get("counter") for item in json.loads(run("a", "nft -j list counters"))["nftables"]]
    packets = {counter["name"]: counter["packets"] for counter in counters if counter}
    print(f"FIGURE: {len(readings)} readings everywhere; one robot lost {packets['lost']} of {packets['arrived']}")
    assert packets["lost"] / packets["arrived"] == pytest.approx(LOSS / 100, abs=0.05)
