"""Each analysis at the central values of its parameters, with no fit."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import pandas as pd

from calib.errors import InputError, Problem, suggest
from calib.progress import Progress
from calib.psa.drawing import central_inputs
from calib.psa.evaluating import evaluate_inputs
from calib.psa.simulating import Simulator
from calib.study.variants import check_keys, scenarios, vary
from calib.workflow.studies import Study, load_study


def base_case(
    study: Study | str | PathLike[str], *, overrides: Mapping[str, Any] | None = None, scenario: str | None = None
) -> pd.DataFrame:
    """Run every strategy once, with no fit. Each prior is replaced by the mean or median that it states.

    Args:
        study: A study, its folder, or the name of a bundled one.
        overrides: Values for any parameters, or `discount_costs`, `discount_effects`, `follow_up_years` and
            `years_of_life_lost`.
        scenario: The name of one, to run in place of each analysis that has it.

    Returns:
        The columns `analysis, strategy, outcome, value`: totals over the horizon, in each analysis's currency and units.

    Example:
        >>> table = calib.base_case("sick-sicker", overrides={"discount_costs": 0})
        >>> list(table)
        ['analysis', 'strategy', 'outcome', 'value']
    """
    study, progress, changes = load_study(study), Progress(quiet=True), dict(overrides or {})
    if not study.analyses:
        raise InputError(Problem(study.where(), "Expected an analysis to run.", "Add one under [analyses]."))
    check_keys(changes, list(study.analyses.values()), "--set {}".format)
    analyses = {name: vary(one.unfitted(), changes, "--set {}".format) for name, one in study.analyses.items()}
    if scenario is not None:
        varied = {name: scenarios(one) for name, one in analyses.items()}
        if not (analyses := {name: own[scenario] for name, own in varied.items() if scenario in own}):
            known = [name for own in varied.values() for name in own]
            raise InputError(Problem("--scenario", f"There is no scenario '{scenario}'.", suggest(scenario, known)))
        for name in analyses:
            if both := changes.keys() & study.analyses[name].spec.scenarios[scenario].set.keys():
                raise InputError(Problem(f"--set {both.pop()}", "The scenario sets it too.", "Leave one of them out."))

    rows = []
    for name, analysis in analyses.items():
        evaluation = evaluate_inputs(analysis, central_inputs(analysis), Simulator(study, None, progress), name)
        for warning in evaluation.warnings:
            progress.warn(warning)
        rows += [
            (name, strategy, outcome, float(totals[0, index]))
            for index, strategy in enumerate(analysis.strategies)
            for outcome, totals in evaluation.valuation.totals.items()
        ]
    return pd.DataFrame(rows, columns=["analysis", "strategy", "outcome", "value"])
