"""A density for a table of draws: smooth margins, joined by a Gaussian copula; and how well it stands for them."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import ndimage, optimize, special

from priors._copula import Copula
from priors._distributions import Distribution, LogitNormal, LogNormal, Normal, standard_normal_log_density
from priors._errors import PriorError

FEWEST_ROWS, ROWS_PER_COLUMN, AMPLE_ROWS = 200, 20, 1000
KNOTS, BLEND = np.array([-1.8, -0.9, 0.0, 0.9, 1.8]), 0.3  # in normal scores
# Beyond what chance explains: where a doubt begins, and where a refusal does.
MARGIN_GAP = (0.02, 0.05)  # between the two distribution functions
CURVATURE = (0.1, 0.3)  # a correlation that the copula takes to be 0
VALLEY, LESSER_MODE = 0.6, 0.03  # a dip to this share of the lower peak, with this share of the draws beyond it
_OTHERWISE = (
    "Fit both sets of data in one study, or write a prior of another family. "
    "Parameters that only a PSA draws can take any table."
)


class Smoothed(Distribution):
    """On the log, logit or natural scale, a smooth rising curve through the draws' normal quantile plot.

    Its slope blends from one constant to the next at each knot, so its tails are normal on that scale.
    """

    def __init__(self, draws: np.ndarray, low: float, high: float) -> None:
        self._low, self._high = low, high
        self._origin, self._stretch = 0.0, 1.0
        self._link: Distribution = Normal(0, 1)
        if math.isfinite(high - low):
            self._link, self._origin, self._stretch = LogitNormal(0, 1), low, high - low
        elif math.isfinite(low) or math.isfinite(high):
            self._link, (self._origin, self._stretch) = LogNormal(0, 1), (low, 1) if math.isfinite(low) else (high, -1)
        self._side = math.copysign(1, self._stretch)
        # A draw that rounding has put on a limit goes half way to the nearest that is inside.
        inside = draws[(draws > low) & (draws < high)]
        draws = np.where(draws <= low, (low + inside.min()) / 2, draws)
        draws = np.where(draws >= high, (high + inside.max()) / 2, draws)
        self.linked = np.asarray(self._linked(draws))

        scores = special.ndtri((np.arange(len(draws)) + 0.5) / len(draws))
        ramps = np.column_stack([scores, BLEND * np.logaddexp(0, (scores[:, None] - KNOTS) / BLEND), 0 * scores])
        design, centre, spread = -np.diff(ramps), self.linked.mean(), self.linked.std()
        target = (np.sort(self.linked) - centre) / spread
        slopes = spread * optimize.lsq_linear(design - design.mean(0), target, (0.01, np.inf), "bvls").x
        self._start, self._slope, self._bends = centre - design.mean(0) @ slopes, slopes[0], np.diff(slopes)
        grid = np.linspace(-8, 8, 3201)
        self.scores = np.interp(self.linked, self._curve(grid, np), grid)

    @property
    def support(self) -> tuple[float, float]:
        return self._low, self._high

    def quantile(self, q: np.ndarray) -> np.ndarray:
        linked = self._side * self._curve(np.clip(special.ndtri(q), -38, 38), np)
        unit = {Normal: np.asarray, LogNormal: np.exp, LogitNormal: special.expit}[type(self._link)]
        return self._origin + self._stretch * unit(linked)  # type: ignore[operator]

    def log_density(self, x: Array) -> Array:
        score, unit = self.unconstrain(x), (x - self._origin) / self._stretch
        link_slope = self._link.log_density(unit) - standard_normal_log_density(self._link.unconstrain(unit))
        return standard_normal_log_density(score) + link_slope - jnp.log(abs(self._stretch) * self._rise(score))

    def constrain(self, u: Array) -> Array:
        return self._origin + self._stretch * self._link.constrain(self._side * self._curve(u, jnp))

    def unconstrain(self, x: Array) -> Array:
        linked = self._linked(x)

        def halve(score: Array, step: np.ndarray) -> tuple[Array, None]:
            return score + jnp.where(self._curve(score, jnp) < linked, step, -step), None

        near = jax.lax.stop_gradient(jax.lax.scan(halve, jnp.zeros_like(linked), 2.0 ** np.arange(8, -32, -1))[0])
        return near + (linked - self._curve(near, jnp)) / self._rise(near)  # Newton's step carries the gradient

    def _linked(self, x: Array | np.ndarray) -> Array:
        return self._side * self._link.unconstrain((x - self._origin) / self._stretch)  # type: ignore[arg-type]

    def _curve(self, score, arrays):  # type: ignore[no-untyped-def]
        ramps = BLEND * arrays.logaddexp(0, (arrays.asarray(score)[..., None] - KNOTS) / BLEND)
        return self._start + self._slope * score + ramps @ self._bends

    def _rise(self, score: Array) -> Array:
        return self._slope + jax.lax.logistic((score[..., None] - KNOTS) / BLEND) @ self._bends


def smooth(draws: np.ndarray, limits: Sequence[tuple[float, float]], names: Sequence[str]) -> tuple[Copula, list[str]]:
    """The density of `draws`, by (row, column), and doubts about it. Raises `PriorError` if it would mislead."""
    distinct, needed = len(np.unique(draws, axis=0)), max(FEWEST_ROWS, ROWS_PER_COLUMN * len(names))
    if distinct < needed:
        what = f"A fit needs a density for these draws, which takes {needed} distinct rows, but there are {distinct}."
        raise PriorError(what, "Give more draws, or write a prior of another family.")
    for name, column in zip(names, draws.T, strict=True):
        if len(np.unique(column)) < 10:
            what = f"A fit needs a density for {name}, but its draws take fewer than 10 values."
            raise PriorError(what, "Give it a fixed value, or give its draws to more digits.")
    margins = [Smoothed(column, *ends) for column, ends in zip(draws.T, limits, strict=True)]
    scores = np.column_stack([one.scores for one in margins])
    correlation, natural = (np.atleast_2d(np.corrcoef(one.T)) for one in (scores, draws))
    for sizes, directions in map(np.linalg.eigh, (natural, correlation)):
        if sizes[0] < 1e-6:
            tied = [name for name, weight in zip(names, directions[:, 0], strict=True) if abs(weight) > 0.01]
            what = f"The draws of {', '.join(tied)} have no joint density, as one follows from the others."
            raise PriorError(what, "Work that one out in the model; or, for shares that sum to 1, use dirichlet.")

    components = (scores - scores.mean(0)) / scores.std(0) @ directions / np.sqrt(sizes)
    together = ", ".join(names)
    shapes = [*zip(names, (one.linked for one in margins), strict=True), *((together, one) for one in components.T)]
    for name, values in shapes:
        if _has_two_modes(values, distinct):
            what = f"A fit needs a density with one mode for the draws of {name}, but they have two or more."
            raise PriorError(what, _OTHERWISE)

    doubts = [f"only {distinct} distinct rows, so its tails are rough"] * (distinct < AMPLE_ROWS)
    gaps = [_gap(one) for one in scores.T]
    measures = [(max(gaps), 1 / math.sqrt(distinct), MARGIN_GAP, f"the shape of {names[gaps.index(max(gaps))]}")]
    if len(names) > 1:
        whitened = (scores - scores.mean(0)) @ np.linalg.inv(np.linalg.cholesky(np.cov(scores.T))).T
        chance = 1.5 * math.sqrt(2 * math.log(2 * len(names) ** 3) / distinct)
        curved = max(_curvature(whitened), _curvature(components))
        measures.append((curved, chance, CURVATURE, f"a curved or fanning dependence among {together}"))
    for found, chance, (doubtful, refused), missed in measures:
        if found > refused + chance:
            raise PriorError(f"A fit needs a density for these draws, and ours would miss {missed}.", _OTHERWISE)
        if found > doubtful + chance:
            doubts.append(f"it partly misses {missed}")
    return Copula(margins, correlation, f"a smooth density of {len(draws):,} draws"), doubts


def _gap(scores: np.ndarray) -> float:
    """Kolmogorov's distance from a standard normal."""
    return float(np.abs(special.ndtr(np.sort(scores)) - (np.arange(len(scores)) + 0.5) / len(scores)).max())


def _curvature(whitened: np.ndarray) -> float:
    """The largest correlation of one coordinate with a product of two others, or between two coordinates' sizes."""
    count, size = whitened.shape
    found = [np.abs(np.corrcoef(np.abs(whitened).T) - np.eye(size)).max()]
    for index in range(size):
        products = whitened[:, [index]] * whitened
        correlations = (products / products.std(0)).T @ whitened / count
        correlations[index, index] = 0  # a coordinate's own skew, which its square would always show
        found.append(np.abs(correlations).max())
    return float(max(found))


def _has_two_modes(values: np.ndarray, distinct: int) -> bool:
    """Whether a kernel density estimate has a valley that is too deep for chance."""
    low, high = np.quantile(values, [LESSER_MODE / 3, 1 - LESSER_MODE / 3])
    steps = np.diff(np.unique(values))  # rounded draws must not look like a comb of modes
    edges = np.linspace(low - (high - low) / 4, high + (high - low) / 4, 301)
    counts, width = np.histogram(values, edges)[0] * distinct / len(values), edges[1] - edges[0]
    below = np.searchsorted(np.sort(values), edges[1:]) / len(values)
    for bandwidth in np.maximum([5.0, 10.0, 20.0], np.median(steps) / width):
        # Scaled so that a height's variance is about the height itself.
        heights = ndimage.gaussian_filter1d(counts, bandwidth, mode="constant") * 2 * math.sqrt(math.pi) * bandwidth
        peaks = np.minimum(np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1])
        is_valley = (heights < VALLEY * peaks) & (peaks - heights > 3.5 * np.sqrt(peaks + heights))
        if (is_valley & (np.minimum(below, 1 - below) > LESSER_MODE)).any():
            return True
    return False
