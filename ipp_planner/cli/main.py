"""Chooses the command, and turns what the user can fix into a message and exit code 2."""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import importlib.metadata
import io
import logging
import sys
from collections.abc import Sequence

from ipp_planner.cli.progress import WarningPrinter
from ipp_planner.errors import IppError
from ipp_planner.optional import missing

PROGRAM = "ipp-planner"
COMMANDS = {
    "plan": "plan routes ahead of time, with no robot",
    "simulate": "run a mission against a simulated rover, with no ROS",
    "estimate": "map a field from logged readings",
    "compare": "map the change between two runs",
    "solve": "solve the paper's problem on any graph",
    "report": "rebuild a run's files from its journal",
    "world": "turn a mission's map into a Gazebo world",
}
BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # Or Python searches all of numba and SciPy for garbage, many times as they load and once more as it exits.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names and paths need not fit the terminal's encoding
    warnings = WarningPrinter()
    logging.getLogger("ipp_planner").addHandler(warnings)
    try:
        arguments = _parser(words[0] if words else "").parse_args(words or ["--help"])
        arguments.run(arguments)
    except IppError as error:
        return _refuse(str(error))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _refuse(f"{place}{error.strerror or error}. Check the path, its permissions and the free disk space.")
    except MemoryError:
        return _refuse("Out of memory. Use a smaller map, area or problem.")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    finally:
        logging.getLogger("ipp_planner").removeHandler(warnings)
    return 0


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Only the chosen command is imported, so that the others' packages need not load or exist."""
    parser = argparse.ArgumentParser(prog=PROGRAM, description="Plan where a robot should drive to map a field.")
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {_version()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if name == chosen:
            try:
                module = importlib.import_module(f"ipp_planner.cli.{name}")
            except ModuleNotFoundError as error:
                raise missing(error.name or "", f"{PROGRAM} {name}") from error
            command.description = module.HELP
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _version() -> str:
    try:
        return importlib.metadata.version("ipp_planner")
    except importlib.metadata.PackageNotFoundError:
        return "(not installed)"


def _refuse(message: str) -> int:
    print(f"error: {message}", file=sys.stderr)
    return BAD_INPUT
