"""The names that a launch file's `driver` argument accepts."""

from importlib.util import find_spec
from types import ModuleType

from ipp_planner.errors import InputError
from ipp_planner.registry import Registry


def _module_name(name: str, offered: object) -> str:
    """An entry point may name the driver's module or its class."""
    return offered.__name__ if isinstance(offered, ModuleType) else offered.__module__


DRIVERS = Registry(
    "driver",
    {
        "nav2": "ipp_planner.nodes.nav2_driver",
        "follower": "ipp_planner.nodes.follower",
        "mavlink": "ipp_planner.nodes.mavlink_driver",
    },
    _module_name,
)


def driver_module(name: str) -> str:
    """A driver that is not in the table goes by its module's full name."""
    if name in DRIVERS:
        return DRIVERS[name]
    try:
        if "." in name and find_spec(name):
            return name
    except ImportError:
        pass
    raise InputError(
        f"There is no driver '{name}'. Give none, {', '.join(DRIVERS)}, "
        "or the full name of an installed module that runs a Driver, such as my_boat.driver."
    )
