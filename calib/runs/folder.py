"""Opening a run."""

import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calib.errors import InputError, Problem
from calib.readers.run_folder import MANIFEST, analyses_in, explaining_file, read_json, require_run
from calib.runs.changing import settle

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

REPORT = "report.html"
NOT_CONVERGED = "The fit behind these results has not converged."
_TEXT_COLUMNS = (
    "indicator",
    "sex",
    "age",
    "group",
    "use",
    "source",
    "strategy",
    "outcome",
    "name",
    "scenario",
    "category",
    "comparator",
)


@dataclass(frozen=True)
class Run:
    """A finished fit. Each property reads its file afresh; none needs the model."""

    folder: Path

    def __fspath__(self) -> str:
        return str(self.folder)

    @property
    def manifest(self) -> dict[str, Any]:
        return read_json(self.folder, MANIFEST)

    @property
    def converged(self) -> bool:
        return bool(self.manifest["converged"])

    @property
    def posterior(self) -> "xr.DataTree":
        """Every group of `posterior.nc`, in memory."""
        import xarray as xr

        with explaining_file(self.folder, "posterior.nc") as path, xr.open_datatree(path, engine="h5netcdf") as tree:
            return tree.load()

    @property
    def fit(self) -> "pd.DataFrame":
        return self._csv("fit.csv", year=str, time=str)

    @property
    def estimates(self) -> "pd.DataFrame":
        return self._csv("estimates.csv")

    @property
    def official(self) -> "pd.DataFrame | None":
        """The study's official estimates, for comparison only; None if it lists none."""
        return self._csv("official.csv", year=str, time=str) if (self.folder / "official.csv").exists() else None

    @property
    def checks(self) -> dict[str, Any]:
        """The checks of the model against its data and priors, with their `findings` in words."""
        return read_json(self.folder, "checks.json") if (self.folder / "checks.json").exists() else {}

    @property
    def analyses(self) -> list[str]:
        """The analyses whose PSA has been run, in the study's order."""
        return analyses_in(self.folder)

    def draws(self, analysis: str) -> "pd.DataFrame":
        return self._csv(f"psa/{analysis}/draws.csv")

    def outcomes(self, analysis: str) -> "pd.DataFrame":
        return self._csv(f"psa/{analysis}/outcomes.csv")

    def increments(self, analysis: str) -> "pd.DataFrame":
        return self._csv(f"psa/{analysis}/increments.csv")

    def scenarios(self, analysis: str) -> "pd.DataFrame":
        """The increments under each scenario."""
        return self._csv(f"psa/{analysis}/scenarios.csv")

    def budget(self, analysis: str) -> "pd.DataFrame":
        return self._csv(f"psa/{analysis}/budget.csv", year=str)

    def horizons(self, analysis: str) -> "pd.DataFrame":
        """Each strategy's mean discounted cost and effect, had the analysis stopped sooner or later.

        Args:
            analysis: Its name.

        Returns:
            The columns `years, strategy, cost, effect`; the first is `months`, `weeks` or `days` for a model in those.
            A higher effect is better. A model with only one horizon, such as a decision tree, has no such table, and
            `calib.InputError` says why.

        Example:
            `run.horizons("viral-load").pivot(index="years", columns="strategy", values="effect")`
        """
        if (about := self.analysis(analysis).get("horizons")) and 0 in about.values():
            what = f"There is no table of horizons. {about['note']}"
            raise InputError(Problem(analysis, what, "Its one horizon is in `outcomes`."))
        return self._csv(f"psa/{analysis}/horizons.csv")

    def sensitivity(self, analysis: str) -> dict[str, Any]:
        return read_json(self.folder, f"psa/{analysis}/sensitivity.json")

    def planes(self, analysis: str) -> list[dict[str, Any]]:
        return list(read_json(self.folder, f"psa/{analysis}/planes.json")["planes"])

    @property
    def optima(self) -> list[dict[str, Any]]:
        """What each call of `calib optimise` found."""
        files = sorted(self.folder.glob("optimise/[!.]*/optimum.json"))
        return [read_json(self.folder, file.relative_to(self.folder).as_posix()) for file in files]

    def cea(self, analysis: str) -> dict[str, Any]:
        return read_json(self.folder, f"psa/{analysis}/cea.json")

    def analysis(self, analysis: str) -> dict[str, Any]:
        """The analysis as it was run: horizon, discount rates, parameters, overrides and warnings."""
        return read_json(self.folder, f"psa/{analysis}/analysis.json")

    def _csv(self, name: str, **types: type) -> "pd.DataFrame":
        import pandas as pd

        from calib.readers.text import unguarded

        with explaining_file(self.folder, name) as path:
            dtype: dict[Any, Any] = dict.fromkeys(_TEXT_COLUMNS, str) | types
            table = pd.read_csv(path, dtype=dtype, keep_default_na=False, na_values=[""])
        return table.assign(**{one: table[one].fillna("").map(unguarded) for one in _TEXT_COLUMNS if one in table})


def load_run(run: str | PathLike[str]) -> Run:
    """Open a run folder. It runs no code from the study."""
    opened = Run(Path(run))
    settle(opened.folder)
    require_run(opened.folder)
    return opened


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")
