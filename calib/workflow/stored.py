"""What the steps after a fit take from its run."""

from calib.errors import InputError, Problem
from calib.progress import Progress
from calib.psa.evaluating import Evaluator
from calib.psa.simulating import Store
from calib.runs.folder import NOT_CONVERGED, Run
from calib.study.loading import Study, read_study


def evaluator(run: Run, study: Study, progress: Progress, store: Store | None = None) -> Evaluator:
    return Evaluator(study, run.posterior["posterior"].to_dataset(), run.manifest["seed"], store, progress)


def stored_study(run: Run, progress: Progress | None = None) -> Study:
    """The study as it was fitted, with the analyses that the run's copy now has."""
    manifest = run.manifest
    study = read_study(
        run.folder / "study", manifest["settings"], manifest["input_hashes"], manifest.get("import_roots", ())
    )
    if study.fit_hash != manifest["fit_hash"]:
        raise InputError(
            Problem(
                str(study.folder),
                "Its code, data, settings or priors have changed since the fit. Only its analyses may change.",
                f"Undo the change, or fit it anew: calib fit {study.folder} --out NEW_RUN",
            )
        )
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


def fit_warnings(run: Run) -> list[str]:
    return [] if run.converged else [NOT_CONVERGED, *run.manifest["warnings"]]
