"""The flags that ask for more than the map, which `estimate` and `report` share."""

import argparse
from pathlib import Path

from ipp_planner.api.estimation import checked_products
from ipp_planner.mission.results.products import Products


def add_product_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--threshold", type=float, metavar="T", help="give the chance of exceeding T, and list the hot spots"
    )
    parser.add_argument(
        "--contours", type=float, metavar="STEP", help="draw contours at this step, with areas and volumes by level"
    )
    parser.add_argument("--cell", type=float, metavar="METRES", help="the cell size of field.csv and field.tif")
    parser.add_argument("--zones", type=int, metavar="N", help="divide the area into N contiguous zones")


def asked_products(arguments: argparse.Namespace) -> Products:
    flags = {name: getattr(arguments, name) for name in ("threshold", "contours", "cell", "zones")}
    return checked_products(Path("the command line"), **flags)
