"""The expected value of partial perfect information: of learning some parameters exactly."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calib.economics._checks import Floats, refuse, threshold_values
from calib.economics._draws import Draws
from calib.economics._regression import Regression, one_thread
from calib.errors import suggest

Groups = Iterable[str | Iterable[str]]


def evppi(draws: Draws, thresholds: ArrayLike, groups: Groups | None = None) -> list[dict[str, Any]]:
    """The expected value of partial perfect information (EVPPI): of learning some parameters exactly, before choosing.

    It regresses net benefit on them, as in Strong, Oakley and Brennan, "Estimating multiparameter partial expected value of
    perfect information from a probabilistic sensitivity analysis sample: a nonparametric regression approach".

    Args:
        draws: A sample with parameters.
        thresholds: Willingness to pay, in units of cost for one unit of effect.
        groups: Each is a parameter's name, or several names to be learnt together. `curve` stands for every
            `curve[...]`. By default each parameter that varies, alone.

    Returns:
        A row for each group and threshold, in the order given: `parameters` (as given), `wtp`, `value`, `se`, `evpi` and
        `note`. Values are in units of cost. With too few draws, `value` and `se` are None and `note` says so.

    Example:
        A standard normal gain is worth 1 / sqrt(2 pi) to know:

        >>> from calib.economics import Draws, evppi
        >>> gain = np.random.default_rng(1).normal(size=4000)
        >>> draws = Draws(np.zeros((4000, 2)), np.outer(gain, [0, 1]), ["usual", "new"], parameters={"gain": gain})
        >>> round(evppi(draws, [1], ["gain"])[0]["value"], 1)
        0.4
    """
    wtps = threshold_values(thresholds)
    if groups is None:
        _require_parameters(draws)
        groups = [name for name, values in draws.parameters.items() if np.ptp(values)]
    elif isinstance(groups, str):
        groups = [groups]
    named = [[group] if isinstance(group, str) else [str(name) for name in group] for group in groups]
    members = [_members(draws, names) for names in named]
    return _rows(draws, wtps, named, members) if named else []


@one_thread()
def _rows(draws: Draws, wtps: Floats, named: list[list[str]], members: list[list[str]]) -> list[dict[str, Any]]:
    regression = Regression(draws, wtps)
    rows = []
    for names, columns in zip(named, members, strict=True):
        predictors = np.column_stack([draws.parameters[column][regression.rows] for column in columns])
        note = regression.obstacle(predictors)
        worths = [None] * len(wtps) if note else regression.worth(predictors)
        rows += [
            {
                "parameters": list(names),
                "wtp": wtp,
                "value": min(worth.value, evpi) if worth else None,
                "se": regression.standard_error(worth) if worth else None,
                "evpi": evpi,
                "note": note,
            }
            for wtp, evpi, worth in zip(wtps.tolist(), regression.evpi.tolist(), worths, strict=True)
        ]
    return rows


def _matching_columns(draws: Draws, name: str) -> list[str]:
    """The parameter of this name, or else its elements."""
    _require_parameters(draws)
    if name in draws.parameters or (name := name.removeprefix("param:")) in draws.parameters:
        return [name]
    if not (elements := [column for column in draws.parameters if column.startswith(f"{name}[")]):
        known = {column.partition("[")[0] for column in draws.parameters} if "[" not in name else draws.parameters
        refuse("parameters", f"There is no parameter {name!r}.", suggest(name, known))
    return elements


def _members(draws: Draws, names: list[str]) -> list[str]:
    if not names:
        refuse("parameters", "Expected at least one name in each group, found none.", "Remove the empty group.")
    return sorted({column for name in names for column in _matching_columns(draws, name)})


def _require_parameters(draws: Draws) -> None:
    if not draws.parameters:
        refuse(
            "parameters",
            "The value of learning a parameter needs its value in each draw, and these draws have none.",
            "Add param:NAME columns, or give a table of parameters.",
        )
