"""Incremental mixture importance sampling, with its optimisation step.

After Raftery and Bao, "Estimating and projecting trends in HIV/AIDS generalized epidemics using incremental mixture
importance sampling". It works in the density's unbounded space, where normal components suit the posterior best.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp, softmax

from calib.cores import cores, on_every_core
from calib.errors import InputError, Problem
from calib.inference.approximation import IMPOSSIBLE, smooth
from calib.inference.batches import Batches
from calib.inference.checkpoints import Arrays
from calib.inference.confirmation import Confirmation
from calib.inference.intervals import ENDS, Intervals
from calib.inference.modes import Mode, climb, distinct, shares_near
from calib.inference.sample import Job, Sample
from calib.inference.standard import MAX_PARETO_K, MAX_UNCOVERED_SHARE, MIN_ESS, MIN_UNIQUE_SHARE

FROM_PRIOR, FROM_COMPONENT = 1000, 100  # for each parameter: the paper's N0 and B
OPTIMISATIONS = 10  # its D
MOST_SIMULATIONS = 250_000
MOST_RESAMPLED = 16_000
FRESH = 0.25  # of the simulations so far, to confirm a pass
WALKERS, STEPS = 200, 8  # that look beyond the mixture, and their steps for each parameter
GROWTH = 0.1  # of them, between one judgement and the next


def sample_imis(job: Job) -> Sample:
    mixture, budget = _Mixture(job), job.spec.max_draws or MOST_SIMULATIONS
    least = job.spec.chains * job.spec.draws
    modes = mixture.optimise(job.spec.starts or OPTIMISATIONS)
    with job.progress.stage("sampling", "Adding components where the weight is greatest"):
        found, goal, uncovered = None, 0, None
        while True:
            mixture.adapt(least, goal, budget)
            # A component lowers the weights of the very draws that placed it, so none comes between a pass and its test.
            found, confirmation = _Resample(mixture, found.count if found else least), Confirmation()
            confirmation.observe(found.intervals, not found.weight_failures)
            fresh = math.ceil(FRESH * len(mixture.values))
            if not found.failures:
                if len(mixture.values) + fresh > budget:
                    break
                mixture.add_fresh(fresh)
                found = _Resample(mixture, found.count)
                if not found.failures:
                    found.uncovered = uncovered = mixture.uncovered_share(found.chosen)
                confirmation.observe(found.intervals, not found.weight_failures)
            if confirmation.is_confirmed or len(mixture.values) + mixture.batch > budget:
                break
            goal = math.ceil((1 + GROWTH) * len(mixture.values))

    found.uncovered = uncovered  # the latest that was measured
    spent, positions = len(mixture.values), mixture.positions[found.chosen]
    diagnostics = {
        "draws": found.count,
        "max_rhat": None,
        "min_ess_bulk": found.ess,
        "min_ess_tail": None,
        "divergences": None,
        "importance_ess": found.importance_ess,
        "pareto_k": found.pareto_k,
        "unique_share": found.unique,
        "uncovered_share": found.uncovered,
        "simulations": spent,
        "components": len(mixture.components),
        "log_evidence": float(logsumexp(mixture.log_weights) - math.log(spent)),
        "log_evidence_se": math.sqrt(max(1 / found.importance_ess - 1 / spent, 0)),
        "mode_masses": shares_near(modes, positions),
    }
    diagnostics |= found.intervals.summary | confirmation.summary
    failures = found.failures or confirmation.failures
    return Sample("imis", positions[None], diagnostics, failures, spent=spent, more_draws=spent * bool(failures))


def _unique_share(weights: np.ndarray, count: int) -> float:
    """That a resample of this size is expected to have."""
    return float(np.sum(1 - (1 - weights) ** count)) / count


class _Resample:
    """At least `count` draws, chosen by weight, and how far they can be trusted. It grows while its own noise is the fault."""

    def __init__(self, mixture: "_Mixture", count: int) -> None:
        job, weights = mixture.job, softmax(mixture.log_weights)
        self.importance_ess = float(1 / (weights @ weights))
        self.uncovered: float | None = None
        self.pareto_k = smooth(mixture.log_weights)[1]
        self.unique = _unique_share(weights, job.spec.chains * job.spec.draws)
        while True:
            self.count, self.chosen = count, job.checkpoints.rng("resample").choice(len(weights), count, p=weights)
            self.ess = 1 / (1 / self.importance_ess + 1 / count)  # resampling adds its own noise
            self.intervals = self._intervals(mixture, weights)
            if not (self.ess < MIN_ESS or self.intervals.failures) or count >= min(
                2 * self.importance_ess, MOST_RESAMPLED
            ):
                break
            count = min(2 * count, MOST_RESAMPLED)

    def _intervals(self, mixture: "_Mixture", weights: np.ndarray) -> Intervals:
        # A heavy draw counts whether or not it was chosen, so all are needed in their parameters' own units.
        natural = mixture.natural()
        draws = natural[self.chosen]
        variances = [
            weights**2 @ ((natural <= end) - share) ** 2
            for share, end in zip(ENDS, np.quantile(draws, ENDS, axis=0), strict=True)
        ]
        ess = 1 / (np.array(variances) / ENDS.prod() + 1 / self.count)
        return Intervals.of(draws, ess, mixture.job.density.names)

    @property
    def failures(self) -> list[str]:
        return self.weight_failures + self.intervals.failures

    @property
    def weight_failures(self) -> list[str]:
        advice = "Raise max_draws under [sampler]; with more than about 20 parameters, use --sampler pymc."
        checks = {
            f"IMIS has not met its stopping rule: {self.unique:.0%} of the resampled draws are distinct, and it needs "
            f"{MIN_UNIQUE_SHARE:.0%}. {advice}": self.unique >= MIN_UNIQUE_SHARE,
            f"A few draws hold too much of the weight: Pareto's k is {self.pareto_k:.2f}, above {MAX_PARETO_K}.": (
                self.pareto_k <= MAX_PARETO_K
            ),
            f"The effective sample is {self.ess:.0f}, and must reach {MIN_ESS}.": self.ess >= MIN_ESS,
            f"IMIS has missed part of the posterior: {self.uncovered or 0:.0%} of its draws left the mixture's reach when "
            "moved by Metropolis steps. The usual cause is a funnel: write parameters whose spread is fitted as mean + "
            "spread * z, with a standard normal prior on z.": (self.uncovered or 0) <= MAX_UNCOVERED_SHARE,
        }
        return [failure for failure, passed in checks.items() if not passed]


class _Mixture:
    """The draws so far, from the prior and from normal components, each component with its centre and Cholesky factor."""

    def __init__(self, job: Job) -> None:
        self.job, density = job, job.density
        self.initial, self.batch = FROM_PRIOR * density.size, FROM_COMPONENT * density.size
        self._batches = Batches(density, FROM_COMPONENT // 2)
        self.components: list[tuple[np.ndarray, np.ndarray]] = []
        self._counts = np.array([self.initial], float)
        """Of the draws that are expected from the prior, and from each component."""
        self._natural = np.empty((0, len(density.names)))

        with job.progress.stage("prior", f"Simulating {self.initial:,} draws from the prior"):
            piece = job.checkpoints.remember("from-prior", lambda rng: self._evaluated(self._from_prior(rng)))
        self.positions, self.values = piece["positions"], piece["values"]
        if not np.isfinite(self.values[:, 1]).any():
            what = f"The posterior density is not finite at any of {self.initial:,} draws from the prior."
            raise InputError(
                Problem("study.toml", what, "Look for a parameter fixed at 0, or a row that cannot occur.")
            )
        self.prior_sd = np.ma.masked_invalid(self.positions).std(0).data
        self._log_mixture = self.values[:, 0] + math.log(self.initial)
        """Of the density of all the draws, times their number."""

    @property
    def log_weights(self) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            logs = self.values[:, 1] - self._log_mixture + math.log(len(self.values))
        return np.where(np.isfinite(logs), logs, IMPOSSIBLE)

    def natural(self) -> np.ndarray:
        """Each draw in its parameters' own units."""
        if len(new := self.positions[len(self._natural) :]):
            self._natural = np.vstack([self._natural, self.job.natural(new)])
        return self._natural

    def adapt(self, resampled: int, goal: int, budget: int) -> None:
        """Add components until there are `goal` draws and the paper's stopping rule holds, or the budget ends."""
        while len(self.values) + self.batch <= budget:
            weights = softmax(self.log_weights)
            if len(weights) >= goal and _unique_share(weights, resampled) >= MIN_UNIQUE_SHARE:
                return
            self.add(partial(self.around_heaviest, weights))

    def optimise(self, count: int) -> list[Mode]:
        """Climb from the heaviest draw, set aside the draws nearest the top, and climb from the heaviest of the rest."""
        weights, remaining, modes = self.log_weights, np.arange(self.initial), []

        def at_optimum(start: np.ndarray, rng: np.random.Generator) -> Arrays:
            mode = climb(start, self.job.target) or Mode(start, -np.inf, np.diag(self.prior_sd**-2.0), False)
            drawn = self._drawn(mode.position, np.linalg.inv(mode.precision), rng)
            return drawn | {"height": np.array(mode.log_density), "settled": np.array(mode.settled)}

        with self.job.progress.stage("modes", f"Optimising from {count} starts", count) as count_one:
            for _ in range(count):
                best = remaining[weights[remaining].argmax()]
                piece = self.add(partial(at_optimum, self.positions[best]))
                precision = np.linalg.inv(piece["factor"] @ piece["factor"].T)
                modes.append(Mode(piece["centre"], float(piece["height"]), precision, bool(piece["settled"])))
                remaining = remaining[remaining != best]
                remaining = remaining[
                    self._distances(piece["centre"])[remaining].argsort()[self.initial // count - 1 :]
                ]
                count_one()
        highest = max(modes, key=lambda mode: mode.log_density)
        return distinct([mode for mode in modes if mode.settled or mode is highest])

    def around_heaviest(self, weights: np.ndarray, rng: np.random.Generator) -> Arrays:
        centre = self.positions[weights.argmax()]
        nearest = np.argpartition(self._distances(centre), self.batch)[: self.batch]
        shares, offsets = weights[nearest] + 1 / len(weights), self.positions[nearest] - centre
        shares /= shares.sum()
        return self._drawn(centre, (offsets.T * shares) @ offsets / (1 - shares @ shares), rng)

    def add(self, component: Callable[[np.random.Generator], Arrays]) -> Arrays:
        piece = self.job.checkpoints.remember(f"component-{len(self.components)}", component)
        self.components.append((piece["centre"], piece["factor"]))
        self._counts = np.append(self._counts, self.batch)
        of_earlier = self._log_normal(self.positions, *self.components[-1]) + math.log(self.batch)
        self._log_mixture = np.logaddexp(self._log_mixture, of_earlier)
        self._append(piece)
        return piece

    def add_fresh(self, count: int) -> None:
        """Draws from the whole mixture as it stands."""

        def draw(rng: np.random.Generator) -> Arrays:
            from_prior, *from_each = rng.multinomial(count, self._counts / self._counts.sum())
            parts = [self._from_prior(rng) for _ in range(from_prior // self.initial + 1)]
            parts[-1] = parts[-1][: from_prior % self.initial]
            for (centre, factor), own in zip(self.components, from_each, strict=True):
                parts.append(centre + rng.normal(size=(own, len(centre))) @ factor.T)
            return self._evaluated(np.vstack(parts))

        piece = self.job.checkpoints.remember(f"fresh-{len(self.values)}", draw)
        growth = 1 + count / len(self.values)
        self._counts, self._log_mixture = self._counts * growth, self._log_mixture + math.log(growth)
        self._append(piece)

    def uncovered_share(self, chosen: np.ndarray) -> float:
        """Of the chosen draws, the share that Metropolis steps carry to where a draw would outweigh all that there are.

        Weights cannot show mass that the mixture never reaches. The steps leave a true sample as it is, and let a false
        one leak.
        """

        def walk(rng: np.random.Generator) -> Arrays:
            pool, size = self.positions[chosen], self.job.density.size
            positions, values = self.positions[chosen[:WALKERS]], self.values[chosen[:WALKERS]]
            for _ in range(STEPS * size):
                one, other = rng.choice(pool, (2, len(positions)))
                lengths = rng.uniform(0.5, 2, (len(positions), 1)) / math.sqrt(size)
                proposed = self._evaluated(positions + lengths * (one - other))
                is_taken = proposed["values"][:, 1] > values[:, 1] - rng.exponential(size=len(positions))
                positions[is_taken], values[is_taken] = proposed["positions"][is_taken], proposed["values"][is_taken]
            return {"positions": positions, "values": values}

        piece = self.job.checkpoints.remember(f"walk-{len(self.values)}", walk)
        weights = piece["values"][:, 1] - self._log_mixture_at(piece) + math.log(len(self.values))
        return float((weights > self.log_weights.max() + math.log(2)).mean())  # twice, as all may weigh nearly the same

    def _log_mixture_at(self, piece: Arrays) -> np.ndarray:
        logs = [piece["values"][:, 0], *(self._log_normal(piece["positions"], *one) for one in self.components)]
        return logsumexp(logs + np.log(self._counts)[:, None], axis=0)

    def _append(self, piece: Arrays) -> None:
        self._log_mixture = np.append(self._log_mixture, self._log_mixture_at(piece))
        self.positions = np.vstack([self.positions, piece["positions"]])
        self.values = np.vstack([self.values, piece["values"]])

    def _from_prior(self, rng: np.random.Generator) -> np.ndarray:
        """Always as many, so that one compilation serves."""
        return self.job.density.positions_of(self.job.density.sample_prior(rng, self.initial), self.initial)

    def _drawn(self, centre: np.ndarray, covariance: np.ndarray, rng: np.random.Generator) -> Arrays:
        factor = np.linalg.cholesky(covariance + 1e-12 * np.diag(np.diag(covariance)))
        positions = centre + rng.normal(size=(self.batch, len(centre))) @ factor.T
        return self._evaluated(positions) | {"centre": centre, "factor": factor}

    def _evaluated(self, positions: np.ndarray) -> Arrays:
        def evaluate(part: np.ndarray) -> np.ndarray:
            self.job.checkpoints.check_open()
            return self._batches(part)

        rows = self._batches.rows * max(len(positions) // (16 * cores() * self._batches.rows), 1)
        parts = on_every_core(evaluate, np.split(positions, range(rows, len(positions), rows)))
        return {"positions": positions, "values": np.concatenate(parts)}

    def _distances(self, centre: np.ndarray) -> np.ndarray:
        return (((self.positions - centre) / self.prior_sd) ** 2).sum(1)

    def _log_normal(self, positions: np.ndarray, centre: np.ndarray, factor: np.ndarray) -> np.ndarray:
        standard = solve_triangular(factor, (positions - centre).T, lower=True, check_finite=False)
        constant = -np.log(np.diag(factor)).sum() - len(centre) * math.log(2 * math.pi) / 2
        return constant - (standard**2).sum(0) / 2
