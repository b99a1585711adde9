"""A study as users hold it."""

import json
from os import PathLike
from typing import Any

from calib.runs.folder import load_run
from calib.study import loading
from calib.study.describing import as_html, contents


class Study(loading.Study):
    """A study as read and checked. `name`, `folder`, `notes` and `to_pymc` are for users; the rest is the toolkit's own."""

    def _repr_html_(self) -> str:
        return as_html(self)

    def to_pymc(self, start_from: str | PathLike[str] | None = None) -> Any:
        """The study as a `pymc.Model`, to sample or extend. docs/fitting.md names its variables.

        Args:
            start_from: A run, or its folder: a fit of this study or of one like it. The model is then
                reparameterised so that plain `pm.sample()` is quick. The posterior is the same.

        Returns:
            The model, in which each fitted parameter has its own name and unit.

        Example:
            `with study.to_pymc(start_from=run): trace = pm.sample()`
        """
        from calib.inference.pymc_model import to_pymc
        from calib.inference.reparameterising import EarlierFit

        if start_from is None:
            return to_pymc(self)
        run, settings = (
            load_run(start_from),
            json.loads(json.dumps(dict(self.model.settings))),
        )  # as a manifest has them
        is_same = (run.manifest["fit_hash"], run.manifest["settings"]) == (self.fit_hash, settings)
        return to_pymc(self, EarlierFit(run.posterior["posterior"].to_dataset(), is_same, str(run.folder)))


def load_study(study: Study | str | PathLike[str]) -> Study:
    """Read and check a study folder, or a bundled study by name. Bad input raises `calib.InputError`."""
    return study if isinstance(study, Study) else Study(**vars(loading.read_study(study)))


def check(study: Study | str | PathLike[str], *, prior: bool = False) -> str:
    """Validate a study without fitting it, and say what it holds. Bad input raises `calib.InputError`.

    With `prior`, also simulate from the priors, and say which observations they do not reach.
    """
    study = load_study(study)
    lines = [f"{study.name}: the study is valid."]
    for heading, details in contents(study).items():
        lines += [heading, *(f"  {line}" for line in details)]
    if prior:
        from calib.checks.prior import prior_check

        lines += prior_check(study)
    return "\n".join(lines)
