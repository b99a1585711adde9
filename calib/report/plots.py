"""The report's figures, gathered for a notebook."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from calib.economics._reading import chosen_analysis
from calib.errors import InputError, Problem, suggest
from calib.report.blocks import Section
from calib.report.results import Results
from calib.report.sections import decision, estimates, fit, parameters
from calib.runs.folder import NOT_CONVERGED, Run
from calib.style import MUTED, on_one_figure

Names = str | Sequence[str] | None


@dataclass(frozen=True)
class _Narrowed(Run):
    """A run that seems to have only some indicators or parameters."""

    names: Sequence[str]

    @property
    def fit(self) -> pd.DataFrame:
        return (rows := super().fit)[rows["indicator"].isin(self.names)]

    @property
    def estimates(self) -> pd.DataFrame:
        return (rows := super().estimates)[rows["indicator"].isin(self.names)]

    @property
    def manifest(self) -> dict[str, Any]:
        whole = super().manifest
        return whole | {"parameters": [one for one in whole["parameters"] if one["name"] in self.names]}


_KEYS: dict[Callable[[Run], list[Section]], str] = {
    fit.build: "Line and band: the model's mean and 95% interval. Pale: 95% predictive interval. Points: data, open if held out.",
    estimates.build: "Means and 95% intervals. Any dotted line marks the end of the data.",
    parameters.build: "Grey: prior. Blue: posterior.",
}


def of_fit(run: Run, indicators: Names) -> Figure:
    return _panels(run, fit.build, chosen(indicators, [*run.fit["indicator"].unique()], "observed indicator"))


def of_estimates(run: Run, indicators: Names) -> Figure:
    return _panels(run, estimates.build, chosen(indicators, [*run.estimates["indicator"].unique()], "indicator"))


def of_parameters(run: Run, names: Names) -> Figure:
    known = [one["name"] for one in run.manifest["parameters"] if "prior" in one]
    return _panels(run, parameters.build, chosen(names, known, "fitted parameter"))


def of_decision(run: Run, analysis: str | None) -> list[Figure]:
    """The plane, and the acceptability curves."""
    name, _ = chosen_analysis(run.folder, analysis)
    if not (sections := decision.build(Results(run, name))):
        raise InputError(Problem(name, "Expected at least two strategies to compare.", "Add one."))
    return [_marked(picture.figure, run) for picture in sections[0].content["pictures"]]


def chosen(names: Names, known: list[str], kind: str) -> list[str]:
    asked = known if names is None else [names] if isinstance(names, str) else list(names)
    for name in asked:
        if name not in known:
            raise InputError(Problem("plot", f"There is no {kind} '{name}'.", suggest(name, known)))
    if not asked:
        raise InputError(Problem("plot", f"There is no {kind} to draw.", "Draw something else."))
    return asked


def _panels(run: Run, build: Callable[[Run], list[Section]], names: list[str]) -> Figure:
    with on_one_figure() as figure:
        build(_Narrowed(run.folder, names))
    if not figure.axes:
        raise InputError(Problem("plot", f"There is no series of {', '.join(names)} to draw.", "See run.estimates."))
    figure.supxlabel(textwrap.fill(_KEYS[build], int(14 * figure.get_figwidth())), fontsize=8, color=MUTED)
    return _marked(figure, run)


def _marked(figure: Figure, run: Run) -> Figure:
    if not run.converged:
        figure.suptitle(NOT_CONVERGED, color="#A32A00", fontsize=9)
    return figure
