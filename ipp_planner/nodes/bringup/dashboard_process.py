"""The dashboard among a mission's processes, for the launch files and the scripts alike."""

import argparse
from collections.abc import Sequence
from dataclasses import replace

from ipp_planner.errors import InputError
from ipp_planner.nodes.bringup.processes import Process

WATCHED_SPEED_UP = 4.0  # slow enough for an operator to try the page, and the example still ends within a minute


def dashboard_process(processes: Sequence[Process], host: str | None = None, port: int | None = None) -> Process:
    """Beside the coordinator, if these have one, and else beside their one planner."""
    recorders = [each for each in processes if each.node == "coordinator"]
    recorders = recorders or [each for each in processes if each.node == "planner"]
    if len(recorders) != 1:
        raise InputError("A team's dashboard runs beside its coordinator. Start both on one machine.")
    parameters = {name: recorders[0].parameters[name] for name in ("mission", "output")}
    parameters |= {name: given for name, given in (("host", host), ("port", port)) if given is not None}
    return Process("dashboard", recorders[0].namespace, parameters)


def slowed_for_watching(processes: Sequence[Process]) -> list[Process]:
    slow = {"speed_up": WATCHED_SPEED_UP}
    return [replace(p, parameters={**p.parameters, **slow}) if p.node == "simulator" else p for p in processes]


def add_dashboard_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dashboard", action="store_true", help="serve the operator's page, and print its address")
    where = "the same, on this address; 0.0.0.0 lets a phone reach it. Default: 127.0.0.1"
    parser.add_argument("--dashboard-host", metavar="ADDRESS", help=where)
    parser.add_argument("--dashboard-port", metavar="PORT", type=int, help="the same, on this port. Default: 8765")


def flagged_dashboard(processes: Sequence[Process], flags: argparse.Namespace) -> list[Process]:
    """The dashboard, if those flags ask for it."""
    is_wanted = flags.dashboard or (flags.dashboard_host, flags.dashboard_port) != (None, None)
    return [dashboard_process(processes, flags.dashboard_host, flags.dashboard_port)] if is_wanted else []
