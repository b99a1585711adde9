"""The 125,000 scenarios of Viguerie et al.: ours, beside SciPy's matrix exponential called once for each."""

from pathlib import Path
from time import perf_counter

import numpy as np
from scipy.linalg import expm

import calib
from calib.compiling import single_threaded_libraries, unchecked
from calib.cores import on_every_core

SCENARIOS, BATCH = 125_000, 500


def main(scratch: Path) -> None:
    study, rng = calib.load_study("us-msm"), np.random.default_rng(1)
    values = {name: choice.centre for name, choice in study.parameters.items()}
    batches = [
        {
            "testing_increase": rng.uniform(size=BATCH),
            "self_test_share": rng.uniform(size=BATCH),
            "diagnosis_delay_months": rng.choice([1.0, 2, 3, 6, 12], BATCH),
        }
        for _ in range(SCENARIOS // BATCH)
    ]
    project = study.model.projector(2020, 10)
    began = perf_counter()
    function = unchecked(lambda changes: project(values, changes)["infections"].sum(1), batches[0])
    ready = perf_counter()
    with single_threaded_libraries():
        infections = np.concatenate(on_every_core(function, batches))
    done = perf_counter()
    for matrix in rng.normal(size=(SCENARIOS, 5, 5)):
        expm(matrix)
    print(f"{len(infections):,} scenarios: compiled in {ready - began:.1f} s, solved in {done - ready:.2f} s")
    print(f"SciPy, for the exponentials of as many 5 by 5 matrices alone: {perf_counter() - done:.2f} s")
