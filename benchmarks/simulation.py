"""One simulation and one gradient on one core: by our kernels and by XLA, with more data and with single-year ages."""

import os
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import calib
from benchmarks.measuring import command, typical_seconds
from calib.compiling import COMPILER, unchecked
from calib.inference.density import Density
from models_jax.declaration import Query


def variant(folder: Path, settings: str = "", copies: int = 1) -> Path:
    text = (study := calib.init("south-africa", folder) / "study.toml").read_text()
    study.write_text(text.replace("[settings]", f"[settings]\n{settings}"))
    rows = pd.read_csv(folder / "observations.csv", dtype=str)
    # Made-up copies, each at an instant of its own so that none repeats another.
    more = [rows.assign(year=rows["year"].str[:4] + f".{index}") for index in range(1, copies)]
    pd.concat([rows, *more]).to_csv(folder / "observations.csv", index=False)
    return folder


def measure(label: str, folder: Path) -> None:
    study = calib.load_study(folder)
    density, values = Density(study), {name: one.centre for name, one in study.parameters.items()}
    simulate = unchecked(study.model.predictor([Query("prevalence", 2030, 2031)]), values)
    gradient = unchecked(jax.value_and_grad(density.log_density), position := np.zeros(density.size))
    times = [1000 * typical_seconds(action, 100) for action in (partial(simulate, values), partial(gradient, position))]
    rows = len(study.likelihood.observations)
    print(f"{label}: calib check in {command('check', folder).seconds:.1f} s")
    print(f"{label}: 1985-2030 in {times[0]:.2f} ms; a gradient with {rows:,} rows in {times[1]:.1f} ms", flush=True)


def main(scratch: Path) -> None:
    measure("As bundled", bundled := variant(scratch / "bundled"))
    measure("Ten times the rows", variant(scratch / "rows", copies=10))
    measure("Single-year ages", variant(scratch / "ages", "age_band = 1"))
    os.environ[COMPILER] = "xla"
    measure("As bundled, by XLA", bundled)
    del os.environ[COMPILER]
