"""The tables of the families whose components depend on each other, checked and turned into priors."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from priors._copula import Copula
from priors._dirichlet import Dirichlet
from priors._distributions import LogitNormal, LogNormal, Normal
from priors._draws import Draws
from priors._errors import PriorError
from priors._figures import listed, number, one_each, require_form, require_known_keys, require_vector, suggest
from priors._prior import Prior, short
from priors._random_walk import RandomWalk

SCALES: dict[str, Any] = {"natural": Normal, "log": LogNormal, "logit": LogitNormal}


def dirichlet(entries: Mapping[str, Any], size: int | None) -> Prior:
    require_known_keys("dirichlet", entries, ("counts", "alpha", "mean", "n"))
    size = require_vector("dirichlet", size, "Give the parameter labels, or use beta for one share.")
    require_form("dirichlet", entries, (("counts",), ("alpha",), ("mean", "n")))
    key = next(key for key in entries if key != "n")
    alpha = np.array([number(key, one, may_be_zero=True) for one in listed("dirichlet", key, entries[key], size)])
    if key == "mean":
        if abs(alpha.sum() - 1) > 1e-6:
            what = f"The means of a dirichlet prior must sum to 1, but they sum to {short(alpha.sum(), 7)}."
            raise PriorError(what, "Write proportions, and include the chance of staying.")
        alpha *= number("n", entries["n"]) / alpha.sum()
    elif key == "counts" and abs(alpha.sum() - 1) < 1e-6:
        what = "These counts sum to 1, so they look like shares."
        raise PriorError(
            what, "Give them as mean, with the sample size as n. If a size of 1 is meant, call them alpha."
        )
    if np.count_nonzero(alpha) < 2:
        what = f"A dirichlet prior needs at least two of its {key} above 0, but has {np.count_nonzero(alpha)}."
        raise PriorError(what, "For shares that are certain, give plain numbers in place of a prior.")
    if alpha[alpha > 0].min() < 0.01 or alpha.sum() > 1e12:
        what = (
            "This dirichlet prior has a count below 0.01, or a total above 1e12, which is too extreme to compute with."
        )
        raise PriorError(what, "Write 0 for a share that is always 0, or correct the sample size.")
    return Dirichlet(alpha)


def multivariate_normal(entries: Mapping[str, Any], size: int | None) -> Prior:
    family = "multivariate_normal"
    require_known_keys(family, entries, ("mean", "covariance", "sd", "correlation", "scale"))
    size = require_vector(family, size, "Give the parameter labels, or use normal for one number.")
    require_form(family, entries, (("mean", "covariance"), ("mean", "sd", "correlation")), ("scale",))
    mean, scales = (
        one_each(family, "mean", entries["mean"], size),
        listed(family, "scale", entries.get("scale", "natural"), size),
    )
    for scale in scales:
        if not isinstance(scale, str) or scale not in SCALES:
            raise PriorError(f"There is no scale called {scale!r}.", suggest(scale, SCALES))
    key = "covariance" if "covariance" in entries else "correlation"
    own, correlation = _correlation(key, entries[key], size)
    sd = own if key == "covariance" else one_each(family, "sd", entries["sd"], size)

    def words(numbers: np.ndarray) -> str:
        return ", ".join(short(one, 3) for one in numbers)

    on = (
        ""
        if set(scales) == {"natural"}
        else f" on the {', '.join(scales[:1] if len(set(scales)) == 1 else scales)} scale"
    )
    pairs = correlation[np.triu_indices(size, 1)]
    span = " to ".join(dict.fromkeys(short(one, 2) for one in (min(pairs, default=0), max(pairs, default=0))))
    margins = [SCALES[scale](*figures) for scale, *figures in zip(scales, mean, sd, strict=True)]
    with np.errstate(all="ignore"):
        prior = Copula(margins, correlation, f"{family}{on}, means {words(mean)}; sds {words(sd)}; correlation {span}")
    if not (np.isfinite(prior.sd) & (prior.sd > 0)).all():
        what = f"This {family} prior is too wide, too narrow or too far out to compute with."
        raise PriorError(what, "Check that mean and the spread are both on the scale that you named.")
    return prior


def _correlation(key: str, given: Any, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The square roots of a matrix's diagonal, and its correlations. One correlation may stand for every pair."""
    rows = given.tolist() if isinstance(given, np.ndarray) else given
    if key == "correlation" and not isinstance(rows, list | tuple):
        rows = np.where(np.eye(size), 1, number(key, rows)).tolist()
    if not all(
        isinstance(one, list | tuple) and len(one) == size
        for one in (rows, *(rows if isinstance(rows, list | tuple) else ()))
    ):
        what = f"This multivariate_normal has {size} components, so its {key} must be {size} rows of {size} numbers."
        raise PriorError(what, "Write the whole matrix as a list of rows, such as [[1, 0.5], [0.5, 1]].")
    matrix = np.array([[number(key, one) for one in row] for row in rows])
    diagonal = matrix.diagonal()
    if (wrong := diagonal <= 0 if key == "covariance" else np.abs(diagonal - 1) > 1e-6).any():
        what = f"The diagonal of a {key} matrix must be {'above 0' if key == 'covariance' else '1'}"
        advice = "A covariance matrix has variances there; a correlation matrix has 1s, and goes with sd."
        raise PriorError(f"{what}, but row {wrong.argmax() + 1} has {short(diagonal[wrong][0])}.", advice)
    correlation = matrix / np.sqrt(np.outer(diagonal, diagonal))
    if (uneven := np.argwhere(np.abs(correlation - correlation.T) > 1e-6)).size:
        row, column = uneven[0]
        raise PriorError(
            f"A {key} matrix must be symmetric, but row {row + 1}, column {column + 1} is {short(matrix[row, column])} "
            f"and row {column + 1}, column {row + 1} is {short(matrix[column, row])}.",
            "Fill in both triangles alike. A Cholesky factor must first be multiplied by its transpose.",
        )
    correlation = (correlation + correlation.T) / 2
    if np.linalg.eigvalsh(correlation)[0] < 1e-12:
        pairs = np.abs(np.triu(correlation, 1))
        row, column = np.unravel_index(pairs.argmax(), pairs.shape)
        why = f"components {row + 1} and {column + 1} have a correlation of {short(correlation[row, column], 4)}"
        why = why if pairs.max() >= 1 - 1e-12 else "its correlations cannot all hold at once"
        raise PriorError(
            f"A {key} matrix must be positive definite, but {why}.",
            "Check the figures and their order. Rounding can cause this: copy the matrix with more digits.",
        )
    return np.sqrt(diagonal), correlation


def draws(entries: Mapping[str, Any], size: int | None) -> Prior:
    require_known_keys("draws", entries, ("values",))
    require_form("draws", entries, (("values",),))
    try:
        rows = np.array(entries["values"], float)
    except (TypeError, ValueError):
        raise PriorError(
            "The values of a draws prior must be numbers, in rows of one length.", "Correct them."
        ) from None
    if not rows.ndim or rows.shape[1:] != (() if size is None else (size,)):
        expected = "(rows,)" if size is None else f"(rows, {size})"
        raise PriorError(f"Expected draws of shape {expected}, found {rows.shape}.", "Give one row for each draw.")
    if not np.isfinite(rows).all():
        what = f"Every draw must be a finite number, but draw {np.argwhere(~np.isfinite(rows))[0, 0] + 1} is not."
        raise PriorError(what, "Correct that row, or remove it.")
    if len(np.unique(rows, axis=0)) < 2:
        what = "A draws prior needs at least two different draws."
        raise PriorError(what, "For a known value, give a plain number in place of a prior.")
    return Draws(rows)


def random_walk(entries: Mapping[str, Any], size: int | None) -> Prior:
    require_known_keys("random_walk", entries, ("sd", "initial_sd", "order", "slope_sd", "mean"))
    size = require_vector("random_walk", size, "Choose another family, such as normal.")
    order = number("order", entries.get("order", 1))
    if order not in (1, 2):
        raise PriorError(
            f"The order of a random_walk must be 1 or 2, but it is {short(order)}.",
            "Use 1 for a level that drifts, or 2 for a slope that drifts.",
        )
    needed = {"sd": "a step", "initial_sd": "the first component"}
    if order == 2:
        needed["slope_sd"] = "the first difference"
    elif "slope_sd" in entries:
        raise PriorError(
            "Only a random_walk of order 2 has a slope_sd, but this one has order 1.",
            "Add order = 2, or leave out slope_sd.",
        )
    for key, meaning in needed.items():
        if key not in entries:
            raise PriorError(
                f"A random_walk of order {short(order)} needs {key}, but none is given.",
                f"Add {key}, the standard deviation of {meaning}.",
            )
    starts = {key: number(key, entries[key]) for key in needed if key != "sd"}
    mean = one_each("random_walk", "mean", entries.get("mean", 0), size, "components")
    steps = one_each("random_walk", "sd", entries["sd"], max(size - int(order), 1), "steps")
    return RandomWalk(mean, steps, starts["initial_sd"], starts.get("slope_sd"))


JOINT_FAMILIES = {one.__name__: one for one in (random_walk, dirichlet, multivariate_normal, draws)}
