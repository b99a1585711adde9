"""Proposed data collection. A design simulates, for each draw, the summary statistics that would be reported."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calib.economics._checks import Floats, number, refuse
from calib.errors import suggest


@dataclass(frozen=True)
class BinomialSurvey:
    """A proposed survey of a proportion, as a design for `evsi`.

    Args:
        parameter: The proportion that it measures, from 0 to 1.
        design_effect: It is worth a simple random sample of its size over this, rounded.

    Example:
        >>> from calib.economics import BinomialSurvey, evsi, read_draws
        >>> survey = BinomialSurvey("worsening", design_effect=2)
        >>> (row,) = evsi(read_draws(run), [80_000], survey, [500])
        >>> 0 <= row["value"] <= row["limit"]
        True
    """

    parameter: str
    design_effect: float = 1.0

    def __post_init__(self) -> None:
        number(self.design_effect, "design effect", positive=True)

    def __call__(self, parameters: Mapping[str, Floats], size: int, rng: np.random.Generator) -> Floats:
        return _observed_share(parameters, self.parameter, max(1, round(size / self.design_effect)), rng)


@dataclass(frozen=True)
class NormalMeasurement:
    """A proposed study that reports the mean of its measurements of a parameter, as a design for `evsi`.

    Args:
        parameter: What it measures.
        sd: The standard deviation of one measurement, in that parameter's unit.

    Example:
        >>> from calib.economics import NormalMeasurement, evsi, read_draws
        >>> costing = NormalMeasurement("cost_of_b", sd=5000)
        >>> small, large = evsi(read_draws(run), [80_000], costing, [5, 500])
        >>> small["value"] < large["value"]
        True
    """

    parameter: str
    sd: float

    def __post_init__(self) -> None:
        number(self.sd, "sd", positive=True)

    def __call__(self, parameters: Mapping[str, Floats], size: int, rng: np.random.Generator) -> Floats:
        return rng.normal(_values(parameters, self.parameter), self.sd / np.sqrt(size))


@dataclass(frozen=True)
class TwoArmTrial:
    """A proposed trial, as a design for `evsi`. Its sample size is that of each arm.

    Args:
        control: The parameter that is the control arm's probability of an event or, given `sd`, its mean.
        treated: The same for the other arm.
        sd: The standard deviation of one person's outcome, if that is normal, in the parameters' unit.

    Example:
        >>> from calib.economics import TwoArmTrial, evsi, read_draws
        >>> trial = TwoArmTrial("sick_utility", "utility_on_a", sd=0.2)
        >>> (row,) = evsi(read_draws(run), [120_000], trial, [200])
        >>> 0 < row["value"] <= row["limit"]
        True
    """

    control: str
    treated: str
    sd: float | None = None

    def __post_init__(self) -> None:
        if self.sd is not None:
            number(self.sd, "sd", positive=True)

    def __call__(self, parameters: Mapping[str, Floats], size: int, rng: np.random.Generator) -> Floats:
        arms = (
            BinomialSurvey(name) if self.sd is None else NormalMeasurement(name, self.sd) for name in measured(self)
        )
        return np.column_stack([arm(parameters, size, rng) for arm in arms])


def measured(design: object) -> list[str]:
    """The parameters that one of our designs informs; none for a user's own."""
    if isinstance(design, TwoArmTrial):
        return [design.control, design.treated]
    return [design.parameter] if isinstance(design, BinomialSurvey | NormalMeasurement) else []


def _values(parameters: Mapping[str, Floats], name: str) -> Floats:
    if name not in parameters:
        advice = suggest(name, parameters) if parameters else "Add param:NAME columns, or give a table of parameters."
        refuse("parameters", f"There is no parameter {name!r}.", advice)
    return parameters[name]


def _observed_share(parameters: Mapping[str, Floats], name: str, size: int, rng: np.random.Generator) -> Floats:
    shares = _values(parameters, name)
    if shares.min() < 0 or shares.max() > 1:
        refuse(
            f"param:{name}",
            f"Expected a proportion, found values from {shares.min():g} to {shares.max():g}.",
            "Name a parameter that lies between 0 and 1, or use a normal measurement with its standard deviation.",
        )
    return rng.binomial(size, shares) / size
