"""What covariates cost on a long log: the `estimate` command on 500,000 readings over a square kilometre, with and
without five rasters of a million cells each. Each run is a process of its own."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rasterio

from benchmarks.frame import Table
from benchmarks.relief import lanes, relief, square

SIDE, WEIGHTS = 1000, (1.0, 0.7, 0.5, 0.3, 0.2)


def run(full: bool, folder: Path) -> list[Table]:
    table, count = Table("The command's cost", "figure"), 500_000 if full else 50_000
    with TemporaryDirectory() as temporary:
        rasters = _write_site(Path(temporary), count)
        for name, flags in (("without", []), ("five covariates", [f"--covariate={file}" for file in rasters])):
            command = [sys.executable, "-m", "ipp_planner.cli", "estimate", "log.csv", "--area=area.csv", "-o", name]
            process = subprocess.Popen([*command, *flags], cwd=temporary, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                raise RuntimeError(f"estimate failed with status {status}")
            table.add(name, "processor seconds", usage.ru_utime + usage.ru_stime)
            table.add(name, "peak MB", usage.ru_maxrss / 1024)
    return [table]


def _write_site(folder: Path, count: int) -> list[str]:
    track = lanes(SIDE, 100, 0.95 * 100 * SIDE / count)[:count]
    values = 0.5 * relief(9, SIDE, 200)(track) + 0.05 * np.random.RandomState(0).randn(len(track))
    centres = np.argwhere(np.ones((SIDE, SIDE)))[:, ::-1] * (1, -1) + (0.5, SIDE - 0.5)
    transform, names = rasterio.Affine(1, 0, 0, 0, -1, SIDE), []
    for seed, weight in enumerate(WEIGHTS):
        covariate = relief(seed, SIDE, 200)
        values += weight * covariate(track)
        names.append(f"covariate{seed}.tif")
        with rasterio.open(folder / names[-1], "w", "GTiff", SIDE, SIDE, 1, None, transform, "float32") as file:
            file.write(covariate(centres).reshape(1, SIDE, SIDE))
    np.savetxt(folder / "log.csv", np.column_stack([track, values]), "%.3f", ",", header="x,y,value", comments="")
    np.savetxt(folder / "area.csv", square(SIDE), "%g", ",", header="x,y", comments="")
    return names
