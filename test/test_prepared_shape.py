import subprocess
import sys

# In a process of its own, as the fault is a segmentation fault.
RACE = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np, shapely
from ipp_planner.world.area import Area
from ipp_planner.world.rows import Rows

rows = Rows.parallel(Area.from_shape(shapely.box(0, 0, 20, 30)), 3.0, 90, 2.5, (1.25, 0))
random = np.random.default_rng(0)
legs = np.stack([1.25 + 2.5 * random.integers(0, 8, (2, 3000)), random.uniform(0, 30, (2, 3000))], axis=-1)
alone = rows.allows(*legs)
with ThreadPoolExecutor(2) as threads:
    assert all(threads.map(lambda _: np.array_equal(rows.allows(*legs), alone), range(100)))
"""


def test_two_threads_may_ask_which_legs_keep_to_the_rows():
    assert subprocess.run([sys.executable, "-c", RACE], check=False).returncode == 0
