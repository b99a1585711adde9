"""What the steps after a fit take from its run."""

from functools import partial

import jax
import numpy as np

from calib.compiling import evaluated
from calib.errors import InputError, Problem
from calib.examples import STUDY_FILE
from calib.progress import Progress
from calib.psa.evaluating import Evaluator
from calib.psa.simulating import Store
from calib.runs.folder import NOT_CONVERGED
from calib.study.loading import Study, read_study
from calib.study.models import explaining
from calib.workflow.results import Run


def evaluator(run: Run, study: Study, progress: Progress, store: Store | None = None) -> Evaluator:
    return Evaluator(study, run.posterior["posterior"].to_dataset(), run.manifest["seed"], store, progress)


def stored_study(run: Run, progress: Progress | None = None, given: Study | None = None) -> Study:
    """The study as it was fitted, with the analyses that the run's copy now has, or else those of the one `given`."""
    manifest, made, copy = run.manifest, run._study, run.folder / "study"
    is_unedited = made and (copy / STUDY_FILE).is_file() and (copy / STUDY_FILE).read_bytes() == made.files[STUDY_FILE]
    study = given or (made if made and is_unedited else None)
    is_early = str(manifest["versions"]["epicalib"]).startswith("0.1.")
    recorded = manifest["settings"], manifest["input_hashes"], manifest.get("import_roots", ())
    study = study or read_study(copy, *recorded, objects=made.objects if made else None, as_first_released=is_early)
    if study.fit_hash != manifest["fit_hash"] or (given and not given.has_settings(manifest["settings"])):
        what = "Its code, data, settings or priors have changed since the fit. Only its analyses may change."
        anew = "." if given else f": calib fit {copy} --out NEW_RUN"
        raise InputError(Problem("study" if given else str(copy), what, f"Undo the change, or fit it anew{anew}"))
    if study.objects:
        _require_same_predictions(run, study)
    then = manifest["input_hashes"] | manifest.get("outside_code", {})
    if changed := [name for name, digest in study.outside_code.items() if then.get(name, digest) != digest]:
        what = "The model uses this from outside the run, and it has changed since the fit."
        raise InputError(Problem(changed[0], what, "Undo the change, or fit again with it in the study's folder."))
    if progress and (unknown := [name for name in study.outside_code if name not in then]):
        progress.warn(
            f"The model uses {', '.join(unknown)}, of which the run has no record. If that has changed since "
            "the fit, these results are wrong. Fit again, with it in the study's folder."
        )
    return study


def _require_same_predictions(run: Run, study: Study) -> None:
    """No digest covers a model in memory, whose functions may read any variable. So it is judged by what it computes."""
    tree, queries = run.posterior, [study.likelihood.queries[row] for row in np.flatnonzero(study.likelihood.fitted)]
    if not queries:
        return
    draws, stored = (tree[group].to_dataset().isel(draw=0) for group in ("posterior", "posterior_predictive"))
    centres = {name: choice.centre for name, choice in study.parameters.items()}
    predict = study.model.predictor(queries)
    with explaining(study.spec, study.where):
        own = {name: draws[name].to_numpy() for name in centres if name in draws}
        found = evaluated(partial(jax.lax.map, lambda one: predict(centres | one)), own) if own else predict(centres)
    if not np.allclose(found, stored["expected"], rtol=1e-6, atol=1e-12, equal_nan=True):
        what = "It no longer predicts what it did when it was fitted: it has changed, or a variable that it reads has."
        raise InputError(Problem("model", what, "Undo the change, or fit it anew."))


def fit_warnings(run: Run) -> list[str]:
    return [] if run.converged else [NOT_CONVERGED, *run.manifest["warnings"]]
