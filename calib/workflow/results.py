"""A run as users hold it."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from calib.errors import InputError, Problem
from calib.runs import folder as stored
from calib.runs.changing import reading
from calib.runs.owning import own_files
from calib.runs.writing import new_run
from calib.workflow.scratch import Scratch

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from calib.study.loading import Study


@dataclass(frozen=True, repr=False)
class Run(stored.Run):
    """A finished fit, with any PSA of it. `fit`, `run` and `load_run` give one.

    Each property reads its result afresh, and none needs the model. A run that was fitted with no folder lasts only as
    long as this Python does, unless it is saved. In the examples of its members, `run` is `calib.run("sick-sicker")`.

    Attributes:
        folder: Where its files are.

    Example:
        >>> run.converged, run.analyses
        (True, ['treatment'])
    """

    _study: "Study | None" = field(default=None, compare=False)
    """If that was made in Python."""
    _scratch: Scratch | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        place = "not saved" if self._scratch else f"'{self.folder}'"
        return f"<Run {place}: {'converged' if self.converged else 'NOT converged'}, analyses {self.analyses}>"

    def _repr_html_(self) -> str:
        from calib.report.page import first_screen

        return first_screen(self)

    @property
    def parameters(self) -> "pd.DataFrame":
        """Each fitted parameter's posterior, in its own unit.

        Returns:
            The columns `mean, median, lower, upper`, by name. The interval is 95%.

        Example:
            >>> bool(run.parameters.loc["worsening", "lower"] < 0.105 < run.parameters.loc["worsening", "upper"])
            True
        """
        import pandas as pd

        rows: dict[object, list[float]] = {}
        for name, draws in self.posterior["posterior"].data_vars.items():
            names = [f"{name}[{label}]" for label in draws[draws.dims[2]].to_numpy()] if draws.ndim > 2 else [name]
            table = pd.DataFrame(draws.to_numpy().reshape(-1, len(names)), columns=names)
            rows |= {one: [own.mean(), *own.quantile([0.5, 0.025, 0.975])] for one, own in table.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "median", "lower", "upper"])

    def save(self, folder: str | PathLike[str], *, force: bool = False) -> "Run":
        """Keep a copy of the run as it is now, with its study, PSA and report.

        A model that was given in Python is in no file. Every result opens without it, but a new PSA in another Python
        needs the study to be made again: `calib.psa(folder, study=study)`.

        Args:
            folder: A new or empty one.
            force: Replace a run that is already there.

        Returns:
            The copy.

        Example:
            >>> run.save("kept")
            <Run 'kept': converged, analyses ['treatment']>
        """
        if (target := Path(folder)).resolve() == self.folder.resolve():
            raise InputError(Problem(str(folder), "The run is there already.", "Nothing more is needed to keep it."))
        with reading(self.folder), new_run(target, force, "0" * 16, {}) as writing:
            for name in own_files(self.folder):
                (writing.scratch / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(self.folder / name, writing.scratch / name)
            writing.publish(keep_checkpoints=False)
        return replace(self, folder=target, _scratch=None)

    def plot_fit(self, indicators: str | Sequence[str] | None = None) -> "Figure":
        """The model against the observations: its mean, its 95% interval, and the 95% predictive interval.

        Args:
            indicators: Which to draw. By default all.

        Returns:
            A Matplotlib figure, with the report's panels.

        Example:
            >>> run.plot_fit("survival").savefig("fit.png")
        """
        from calib.report import plots

        return plots.of_fit(self, indicators)

    def plot_estimates(self, indicators: str | Sequence[str] | None = None) -> "Figure":
        """Each indicator through time, with its 95% interval.

        Args:
            indicators: Which to draw. By default all.

        Returns:
            A Matplotlib figure, with a panel for each.

        Example:
            >>> len(run.plot_estimates(["survival", "prevalence"]).axes)
            2
        """
        from calib.report import plots

        return plots.of_estimates(self, indicators)

    def plot_parameters(self, names: str | Sequence[str] | None = None) -> "Figure":
        """Each fitted parameter's prior, in grey, and its posterior.

        Args:
            names: Which to draw. By default all.

        Returns:
            A Matplotlib figure, with a panel for each.

        Example:
            >>> run.plot_parameters("worsening").axes[0].get_title("left")
            'worsening'
        """
        from calib.report import plots

        return plots.of_parameters(self, names)

    def plot_plane(self, analysis: str | None = None) -> "Figure":
        """The cost-effectiveness plane: each draw's extra cost and effect, against the comparator.

        Args:
            analysis: Needed only if several have costs.

        Returns:
            A Matplotlib figure. `calib.economics.plots` has more.

        Example:
            >>> run.plot_plane().savefig("plane.png")
        """
        from calib.report import plots

        return plots.of_decision(self, analysis)[0]

    def plot_acceptability(self, analysis: str | None = None) -> "Figure":
        """The cost-effectiveness acceptability curves (CEAC), with their frontier (CEAF).

        Args:
            analysis: Needed only if several have costs.

        Returns:
            A Matplotlib figure, from 0 to twice the highest threshold.

        Example:
            >>> run.plot_acceptability("treatment").savefig("ceac.png")
        """
        from calib.report import plots

        return plots.of_decision(self, analysis)[1]


def load_run(run: str | PathLike[str]) -> Run:
    """Open a stored run. It runs no code from the study.

    Args:
        run: Its folder.

    Returns:
        The run.

    Example:
        >>> calib.load_run(run.save("for-later").folder).converged
        True
    """
    opened = stored.load_run(run)
    return run if isinstance(run, Run) else Run(opened.folder)
