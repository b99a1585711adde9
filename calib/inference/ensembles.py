"""emcee, in independent ensembles, until they have converged or their budget ends.

An ensemble's walkers are not chains, since each moves by the others. So an ensemble counts as one chain, and its length
is judged by the autocorrelation time.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import emcee
import numpy as np

from calib.cores import on_every_core
from calib.errors import InputError, Problem
from calib.inference.approximation import approximate, find_modes, several_modes, starts_on_the_ridge
from calib.inference.batches import Batches
from calib.inference.checkpoints import Arrays
from calib.inference.confirmation import Confirmation
from calib.inference.convergence import diagnose
from calib.inference.modes import Mode, shares_near
from calib.inference.sample import Job, Sample, spread_evenly
from calib.inference.standard import MIN_AUTOCORRELATION_TIMES

MOST_STEPS = 10_000
FIRST_STEPS = 1000
BLOCK = 250  # steps between checkpoints
BURN_IN = 0.25  # of the steps taken
FRESH = 0.2  # of the steps so far, to confirm a pass
KEPT_DRAWS, MOST_KEPT = 1000, 4000  # from each ensemble: more when the intervals need them
JUMPS = 0.1  # share of moves by a whole difference of two walkers, which can carry a third from one mode to another
FAVOURED = 0.6


def sample_ensembles(job: Job) -> Sample:
    ensembles = _Ensembles(job)
    budget = max(job.spec.max_draws or MOST_STEPS, 10 * ensembles.thin) // ensembles.thin * ensembles.thin
    goal = min(FIRST_STEPS, budget)
    while True:
        sample = ensembles.run_until(goal, is_last=goal == budget)
        if not sample.more_draws or goal == budget:
            return sample
        goal = min(goal + BLOCK * math.ceil(min(sample.more_draws, goal) / BLOCK), budget)


class _Ensembles:
    def __init__(self, job: Job) -> None:
        self.job, size = job, job.density.size
        self.walkers = 2 * math.ceil((job.spec.walkers or max(32, 3 * size)) / 2)
        if self.walkers < 2 * size:
            what = f"Expected at least {2 * size} walkers for {size} parameters, found {self.walkers}."
            raise InputError(Problem("study.toml (sampler.walkers)", what, "Raise it, or remove it."))
        self.thin = max(one for one in (1, 2, 5, 10, 25) if one <= max(size / 3, 1))
        self.modes, masses = find_modes(job)
        self.positions: Callable[[np.ndarray], np.ndarray] = np.asarray
        if several_modes(masses):
            self.starts = [self._around(self.modes, index) for index in range(job.spec.chains)]
        else:  # the map fits one mode alone
            transport = approximate(job).transport
            self.positions, self.modes = transport.positions, self.modes[:1]
            starts = starts_on_the_ridge(job, transport, "starts", job.spec.chains * self.walkers, 4)
            self.starts = np.split(starts, job.spec.chains)
        self.evaluate = Batches(job.density, self.walkers // 2)
        self.traces: list[list[np.ndarray]] = [[] for _ in self.starts]
        self.steps, self.kept_draws = 0, KEPT_DRAWS
        self.confirmation = Confirmation()

    def _around(self, modes: list[Mode], index: int) -> np.ndarray:
        """Each ensemble favours another mode, so they agree in the end only if walkers do pass between the modes."""
        rng = self.job.checkpoints.rng(f"starts-{index}")
        favoured = round(FAVOURED * self.walkers)
        homes = [modes[(index + max(walker - favoured, 0)) % len(modes)] for walker in range(self.walkers)]
        return np.array([rng.multivariate_normal(home.position, np.linalg.inv(home.precision) / 4) for home in homes])

    def run_until(self, goal: int, is_last: bool) -> Sample:
        count = len(self.starts)
        label = f"Moving {count} ensembles of {self.walkers} walkers"
        with self.job.progress.stage("sampling", label, count * (goal - self.steps)) as count_done:
            on_every_core(partial(self._extend, goal, count_done), range(count))
        self.steps = goal
        if is_last and not self.confirmation.passed:
            self._judge(round(goal / (1 + FRESH)))  # no budget is left for fresh steps, so the latest stand in for them
        return self._judge(goal)

    def _extend(self, goal: int, count_done: Callable[[int], None], index: int) -> None:
        trace = self.traces[index]
        for first in range(self.steps, goal, BLOCK):
            length, start = min(BLOCK, goal - first), trace[-1][-1] if trace else self.starts[index]
            piece = self.job.checkpoints.remember(f"steps-{index}-{first}-{length}", partial(self._walk, start, length))
            trace.append(piece["walkers"])
            count_done(length)

    def _walk(self, start: np.ndarray, length: int, rng: np.random.Generator) -> Arrays:
        def log_density(walkers: np.ndarray) -> np.ndarray:
            self.job.checkpoints.check_open()
            return self.evaluate(self.positions(walkers))[:, 1]

        moves = [(emcee.moves.DEMove(), 1 - JUMPS), (emcee.moves.DEMove(gamma0=1.0), JUMPS)]
        sampler = emcee.EnsembleSampler(*start.shape, log_density, moves=moves, vectorize=True)
        state = emcee.State(start, random_state=np.random.RandomState(rng.integers(2**32)).get_state())
        with np.errstate(invalid="ignore"):  # from one impossible place to another
            sampler.run_mcmc(state, length // self.thin, thin_by=self.thin, skip_initial_state_check=True)
        return {"walkers": sampler.get_chain()}

    def _judge(self, steps: int) -> Sample:
        job, walkers, size = self.job, self.walkers, self.job.density.size
        last = steps // self.thin
        kept = [whole[int(BURN_IN * last) : last] for whole in map(np.concatenate, self.traces)]
        with np.errstate(all="ignore"):
            times = np.mean([emcee.autocorr.integrated_time(one, tol=0) for one in kept], axis=0)
        # A walker that never moved has no autocorrelation time: all that it has done is worth one draw.
        time = self.thin * max(float(np.nan_to_num(times, nan=len(kept[0])).max()), 1)
        lengths = self.thin * len(kept[0]) / time

        rows = spread_evenly(len(kept[0]), int(np.clip(lengths, 2, max(math.ceil(self.kept_draws / walkers), 2))))
        # Each walker's draws stay together, so that one which is stuck lowers the effective sample.
        positions = np.array([self.positions(one[::-1][rows].swapaxes(0, 1).reshape(-1, size)) for one in kept])
        found = diagnose(job.natural(positions), job.density.names)
        found = replace(found, min_ess_bulk=min(found.min_ess_bulk, lengths * walkers * len(kept)))
        job.progress.say(
            f"  {steps} steps: autocorrelation time {time:.0f}, R-hat {found.max_rhat:.3f}, "
            f"intervals within {found.intervals.errors.max():.0%}"
        )
        self.confirmation.observe(found.intervals, lengths >= MIN_AUTOCORRELATION_TIMES and not found.chain_failures)
        if found.intervals.failures and lengths > len(rows):
            self.kept_draws = min(2 * self.kept_draws, MOST_KEPT)

        shortfall = max(1.1 * MIN_AUTOCORRELATION_TIMES / lengths if lengths < MIN_AUTOCORRELATION_TIMES else 0, 1)
        more = math.ceil(steps * (max(shortfall, min(found.shortfall, 2)) - 1))
        too_short = (
            f"The ensembles are too short: after burn-in they span {lengths:.0f} autocorrelation times of {time:.0f} "
            f"steps, and need {MIN_AUTOCORRELATION_TIMES}. That takes about {more:,} more steps, or more if the time grows."
        )
        about = {
            "divergences": None,
            "walkers": walkers,
            "steps": steps,
            "autocorrelation_time": time,
            "autocorrelation_times": lengths,
            "simulations": steps * walkers * len(kept),
            "mode_masses": shares_near(self.modes, positions.reshape(-1, size)),
        }
        failures = [too_short] * (lengths < MIN_AUTOCORRELATION_TIMES) + found.failures
        if not failures and (failures := self.confirmation.failures):
            more = math.ceil(FRESH * steps)
        diagnostics = found.summary | about | self.confirmation.summary
        return Sample("emcee", positions, diagnostics, failures, spent=steps, more_draws=more)
