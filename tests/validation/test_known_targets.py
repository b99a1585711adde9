"""No fit that is called converged has a wrong interval, on posteriors whose shapes are hard for a sampler."""

import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from known_targets import TARGETS

import calib
from calib.compiling import single_threaded_libraries
from calib.inference import ensembles, imis, sampling
from calib.inference.batches import Batches
from calib.inference.checkpoints import Checkpoints
from calib.inference.density import Density
from calib.inference.sample import Job
from calib.inference.target import Target
from calib.progress import Progress

pytestmark = pytest.mark.validation

SAMPLERS = {"imis": imis.sample_imis, "pymc": sampling.sample_nuts, "emcee": ensembles.sample_ensembles}
# These take over an hour. ALL_SEEDS=1 gives emcee twenty too.
SEEDS = {"imis": 20, "pymc": 20, "emcee": 20 if os.environ.get("ALL_SEEDS") else 3}
SEPARATE_MODES = ("Two unequal modes",)  # which only IMIS is meant to weigh


def fits(study, sampler, seeds):
    """Whether each fit converged, and its draws by name. All share one compilation."""
    density = Density(study)
    first = Job(density, Target.compile(density), study.spec.sampler, Checkpoints(0), Progress(quiet=True))
    for seed in seeds:
        job = replace(first, checkpoints=Checkpoints(seed))
        vars(job)["_natural"] = first._natural
        with single_threaded_libraries():
            sample = SAMPLERS[sampler](job)
        yield (
            not sample.failures,
            dict(zip(density.names, np.concatenate(job.natural(sample.positions)).T, strict=True)),
        )


@pytest.mark.parametrize("name", TARGETS)
def test_a_converged_fit_has_the_known_intervals(name, beside, tmp_path, monkeypatch):
    for module in (imis, ensembles):
        monkeypatch.setattr(module, "Batches", cache(Batches))
    known = replace(TARGETS[name], intervals=cache(TARGETS[name].intervals))
    study, misses = calib.load_study(known.write(tmp_path)), {}
    for sampler, count in SEEDS.items():
        found = fits(study, sampler, range(1, count + 1))
        misses[sampler] = [known.worst_miss(draws) for has_converged, draws in found if has_converged]
    worst = max(miss for own in misses.values() for miss in own)
    beside(
        "Samplers",
        "Posteriors with known intervals: the seeds that converge within the default budget",
        "Posterior|IMIS|NUTS|emcee|Worst end of a converged fit",
        (name, *(f"{len(misses[sampler])} of {count}" for sampler, count in SEEDS.items()), f"{worst:.0%}"),
        note="The last column is the error of an end of a 95% interval, as a share of the true width. The limit is 20%.",
    )
    assert worst <= 0.2
    assert len(misses["imis"]) >= 0.8 * SEEDS["imis"]
    if name not in ("Cauchy tails", "Funnel", *SEPARATE_MODES):
        assert all(len(misses[sampler]) >= 0.8 * count for sampler, count in SEEDS.items())
