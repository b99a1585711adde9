"""The scalar families: which keys each takes, and the distribution that they give."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from priors._distributions import Beta, Distribution, Gamma, LogitNormal, LogNormal, Normal, Uniform
from priors._elicitation import PROBABILITY, Shapes, elicit
from priors._errors import PriorError
from priors._prior import short
from priors._truncated_normal import TruncatedNormal

Figures = Mapping[str, float]
Forms = tuple[tuple[str, ...], ...]

ELICITED: Forms = (
    ("mean", "sd"),
    ("lower", "upper"),
    *((centre, *ends) for centre in ("mean", "median") for ends in (("lower", "upper"), ("lower",), ("upper",))),
)


@dataclass(frozen=True)
class Family:
    """`forms` are the sets of keys that specify a member; `optional` keys may be added to any of them."""

    build: Callable[[Figures], Distribution]
    forms: Forms
    optional: tuple[str, ...] = ()


def _normal(stated: Figures) -> Distribution:
    if "sd" in stated:
        return Normal(stated["mean"], stated["sd"])
    if "mean" in stated and len(stated) == 2:
        stated = {"median" if key == "mean" else key: value for key, value in stated.items()}
    return elicit(Shapes("normal", Normal, np.asarray, is_normal=True), stated)


def _lognormal(stated: Figures) -> Distribution:
    _require_inside("lognormal", stated, 0, math.inf)
    if "meanlog" in stated:
        return LogNormal(stated["meanlog"], stated["sdlog"])
    if "sdlog" in stated:
        return LogNormal(math.log(stated["median"]), stated["sdlog"])
    if "sd" in stated:
        variance = math.log1p((stated["sd"] / stated["mean"]) ** 2)
        return LogNormal(math.log(stated["mean"]) - variance / 2, math.sqrt(variance))
    return elicit(Shapes("lognormal", LogNormal, np.log, is_normal=True), stated)


def _logitnormal(stated: Figures) -> Distribution:
    _require_share("logitnormal", stated)
    if "meanlogit" in stated:
        return LogitNormal(stated["meanlogit"], stated["sdlogit"])
    return elicit(Shapes("logitnormal", LogitNormal, special.logit, is_normal=True), stated)


def _beta(stated: Figures) -> Distribution:
    _require_share("beta", stated)
    if "alpha" in stated:
        return Beta(stated["alpha"], stated["beta"])
    if "sd" in stated or "n" in stated:
        mean = stated["mean"]
        concentration = stated["n"] if "n" in stated else mean * (1 - mean) / stated["sd"] ** 2 - 1
        return Beta(mean * concentration, (1 - mean) * concentration)

    def member(logit_mean: float, spread: float) -> Beta:
        return Beta(float((1 + np.exp(logit_mean)) / spread**2), float((1 + np.exp(-logit_mean)) / spread**2))

    return elicit(Shapes("beta", member, special.logit), stated)


def _gamma(stated: Figures) -> Distribution:
    _require_inside("gamma", stated, 0, math.inf)
    if "shape" in stated:
        return Gamma(stated["shape"], stated["rate"])
    if "sd" in stated:
        return Gamma((stated["mean"] / stated["sd"]) ** 2, stated["mean"] / stated["sd"] ** 2)

    def member(log_mean: float, spread: float) -> Gamma:
        return Gamma(float(spread**-2), float(np.exp(-log_mean) / spread**2))

    return elicit(Shapes("gamma", member, np.log), stated)


def _uniform(stated: Figures) -> Distribution:
    if "sd" in stated:
        half_width = math.sqrt(3) * stated["sd"]
        return Uniform(stated["mean"] - half_width, stated["mean"] + half_width)
    uniform = Uniform(stated["lower"], stated["upper"])
    if abs(stated.get("mean", uniform.mean) - uniform.mean) > 1e-6 * uniform.sd:
        raise PriorError(
            f"The mean of a uniform prior is its midpoint, {short(uniform.mean)}, but mean = {short(stated['mean'])}.",
            "Leave out the mean, or choose a family that can be skewed, such as beta or lognormal.",
        )
    return uniform


def _halfnormal(stated: Figures) -> Distribution:
    _require_inside("halfnormal", stated, 0, math.inf)
    ((key, value),) = stated.items()
    if key == "mean":
        value /= math.sqrt(2 / math.pi)
    elif key in PROBABILITY:
        value /= float(special.ndtri((1 + PROBABILITY[key]) / 2))
    return TruncatedNormal(0.0, value, 0.0, math.inf)


def _truncated_normal(stated: Figures) -> Distribution:
    if "min" not in stated and "max" not in stated:
        raise PriorError(
            "A truncated_normal prior needs min, max or both, but has neither.",
            'Add the limit, or use family = "normal".',
        )
    low, high = stated.get("min", -math.inf), stated.get("max", math.inf)
    if "sd" in stated:
        return TruncatedNormal(stated["mean"], stated["sd"], low, high)
    _require_inside("truncated_normal", stated, low, high)
    figures = {key: value for key, value in stated.items() if key not in ("min", "max")}
    return elicit(Shapes("truncated_normal", partial(TruncatedNormal, low=low, high=high), np.asarray), figures)


def _require_inside(family: str, stated: Figures, low: float, high: float) -> None:
    for key in ("mean", "median", "lower", "upper"):
        if key not in stated or low < stated[key] < high:
            continue
        limits = [f"above {short(low)}"] * math.isfinite(low) + [f"below {short(high)}"] * math.isfinite(high)
        advice = "Correct it, or choose a family that allows this value."
        if key in ("lower", "upper") and stated[key] in (low, high):
            advice = "A 95% interval cannot reach the limit: move this end inside, or give a mean and the other end."
        elif high == 1 and 1 < stated[key] <= 100:
            advice = f"If this is a percentage, write it as a proportion: {short(stated[key] / 100)}."
        raise PriorError(
            f"In a {family} prior, {key} must be {' and '.join(limits)}, but it is {short(stated[key])}.", advice
        )


def _require_share(family: str, stated: Figures) -> None:
    _require_inside(family, stated, 0, 1)
    if "sd" in stated and stated["sd"] >= (largest := math.sqrt(stated["mean"] * (1 - stated["mean"]))):
        raise PriorError(
            f"A share with mean {short(stated['mean'])} must have an sd below {short(largest, 3)}, "
            f"but sd = {short(stated['sd'])}.",
            "Give a smaller sd, as a proportion, or a 95% interval as lower and upper.",
        )


FAMILIES = {
    "normal": Family(_normal, ELICITED),
    "lognormal": Family(_lognormal, (("meanlog", "sdlog"), ("median", "sdlog"), *ELICITED)),
    "logitnormal": Family(_logitnormal, (("meanlogit", "sdlogit"), *ELICITED)),
    "beta": Family(_beta, (("alpha", "beta"), *ELICITED, ("mean", "n"))),
    "gamma": Family(_gamma, (("shape", "rate"), *ELICITED)),
    "uniform": Family(_uniform, (("lower", "upper"), ("mean", "sd"), ("mean", "lower", "upper"))),
    "halfnormal": Family(_halfnormal, (("sd",), ("mean",), ("median",), ("upper",))),
    "truncated_normal": Family(_truncated_normal, ELICITED, optional=("min", "max")),
}
