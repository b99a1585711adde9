"""10 small studies and 50, on a Dask scheduler with two workers."""

import os
from pathlib import Path
from time import perf_counter

from distributed import LocalCluster

import calib
from calib.cores import CORES

MODEL = "import jax.numpy as jnp\n\ndef level(size):\n    return {'people': size * jnp.ones(3)}\n"
STUDY = """format = 1
name = "Made up"
model = "model.py:level"
settings = { start_year = 2000, end_year = 2002 }
data.observations = "observations.csv"
parameters.size = { family = "normal", mean = 100, sd = 10 }
"""


def main(scratch: Path) -> None:
    studies = [scratch / f"small-{index}" for index in range(50)]
    for index, folder in enumerate(studies):
        folder.mkdir()
        (folder / "model.py").write_text(MODEL)
        (folder / "study.toml").write_text(STUDY)
        (folder / "observations.csv").write_text(f"indicator,year,value,se\npeople,2001,{75 + index},10\n")
    os.environ[CORES] = "1"
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        for count in (2, 10, 50):  # the first two bear the workers' imports
            began = perf_counter()
            table = calib.batch(
                studies[:count], scratch / f"batch-{count}", scheduler=cluster.scheduler_address, quiet=True
            )
            print(
                f"{count} studies: {perf_counter() - began:.0f} s, {table['status'].value_counts().to_dict()}",
                flush=True,
            )
    del os.environ[CORES]
