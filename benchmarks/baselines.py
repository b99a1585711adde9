"""South Africa by three usual samplers, each with both cores and our own compiled model, for at most 20 minutes.

Their time starts once the model is compiled, and emcee's once it has been given the mode. BENCH_MINUTES sets another limit.
"""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import emcee
import numpy as np
from scipy.special import softmax

import calib
from benchmarks.measuring import national_run
from calib.compiling import single_threaded_libraries
from calib.cores import on_every_core
from calib.inference import imis, standard
from calib.inference.approximation import find_modes, smooth
from calib.inference.checkpoints import Checkpoints
from calib.inference.convergence import diagnose
from calib.inference.density import Density
from calib.inference.nuts import _LogDensity, pm
from calib.inference.sample import Job
from calib.inference.target import Target
from calib.progress import Progress

SECONDS = 60 * float(os.environ.get("BENCH_MINUTES", 20))
TUNING = 1000  # PyMC's default


def nuts(job: Job) -> str:
    """`pm.sample` with its defaults, on the priors' unbounded scales. It runs four chains, two at a time."""
    deadline, draws = perf_counter() + SECONDS, []

    def note(trace: Any, draw: Any) -> None:
        draws.append((draw.chain, draw.tuning, draw.stats[0]["tree_size"]))
        if perf_counter() > deadline:
            raise KeyboardInterrupt

    with pm.Model(), suppress(ValueError):  # PyMC's answer to an interruption during tuning
        pm.Potential("density", _LogDensity(job.target.value_and_gradient)(pm.Flat("x", shape=job.target.size))[0])
        trace = pm.sample(chains=4, cores=2, callback=note, random_seed=1, progressbar=False, mp_ctx="fork")
        if perf_counter() < deadline:
            return str(diagnose(trace.posterior["x"].to_numpy(), job.density.names))
    _, tuning, sizes = np.transpose(draws)
    return (
        f"{tuning.sum():.0f} of its {4 * TUNING:,} tuning steps done and {(1 - tuning).sum():.0f} draws, "
        f"with {sizes.sum():,.0f} gradients, lately {sizes[-100:].mean():.0f} a step"
    )


def plain_emcee(job: Job, mode: np.ndarray) -> str:
    """One ensemble with the default stretch move, from a small ball at the mode."""
    deadline, walkers, thin = perf_counter() + SECONDS, 2 * job.target.size + 2, 10
    start = mode + 1e-4 * np.random.default_rng(1).normal(size=(walkers, len(mode)))

    def log_density(positions: np.ndarray) -> np.ndarray:
        heights = np.array(on_every_core(job.target.log_density, positions))
        return np.where(np.isfinite(heights), heights, -np.inf)

    sampler = emcee.EnsembleSampler(*start.shape, log_density, vectorize=True)
    state, lengths = emcee.State(start, random_state=np.random.RandomState(1).get_state()), 0.0
    while perf_counter() < deadline and lengths < standard.MIN_AUTOCORRELATION_TIMES:
        state = sampler.run_mcmc(state, 25, thin_by=thin)
        kept = sampler.get_chain(discard=sampler.iteration // 4)
        lengths = len(kept) / (time := emcee.autocorr.integrated_time(kept, tol=0).max())
    return (
        f"{thin * sampler.iteration:,} steps of {walkers} walkers span {lengths:.0f} of the "
        f"{standard.MIN_AUTOCORRELATION_TIMES} autocorrelation times needed, at {thin * time:.0f} steps each"
    )


def incremental_mixture(job: Job) -> str:
    """Until it meets the standard that `--sampler imis` is held to, which asks more than its authors' rule of stopping."""
    began, resampled, by_its_own_rule = perf_counter(), job.spec.chains * job.spec.draws, ""
    mixture = imis._Mixture(job)
    mixture.optimise(imis.OPTIMISATIONS)
    while True:
        weights = softmax(mixture.log_weights)
        unique, ess = float(np.sum(1 - (1 - weights) ** resampled)) / resampled, 1 / (weights @ weights)
        if unique >= standard.MIN_UNIQUE_SHARE and not by_its_own_rule:
            by_its_own_rule = (
                f", first reached after {perf_counter() - began:.0f} s with ESS {ess:.0f} "
                f"and Pareto k {smooth(mixture.log_weights)[1]:.2f}"
            )
        may_stop = unique >= standard.MIN_UNIQUE_SHARE and 1 / (1 / ess + 1 / resampled) >= standard.MIN_ESS
        if perf_counter() > began + SECONDS or (may_stop and smooth(mixture.log_weights)[1] <= standard.MAX_PARETO_K):
            return (
                f"{len(weights):,} simulations, ESS {ess:.0f}, Pareto k {smooth(mixture.log_weights)[1]:.2f}, "
                f"{unique:.1%} distinct of the {standard.MIN_UNIQUE_SHARE:.1%} needed{by_its_own_rule}"
            )
        mixture.add(partial(mixture.around_heaviest, weights))


def main(scratch: Path) -> None:
    ours, study = national_run(scratch).manifest["seconds"], calib.load_study("south-africa")
    density = Density(study)
    job = Job(density, Target.compile(density), study.spec.sampler, Checkpoints(1), Progress(quiet=True))
    with single_threaded_libraries():
        mode = find_modes(job)[0][0].position
        samplers = {"PyMC's NUTS": nuts, "emcee": lambda job: plain_emcee(job, mode), "IMIS": incremental_mixture}
        for name, sample in samplers.items():
            began = perf_counter()
            state, seconds = sample(job), perf_counter() - began
            ending = "stopped unconverged" if seconds >= SECONDS else "ended"
            print(f"{name}: {ending} after {seconds:.0f} s, {seconds / ours:.1f} times our fit. {state}", flush=True)
