"""The best split of a total, for a stored fit."""

import re
from os import PathLike
from typing import Any

from calib.progress import Progress
from calib.psa.optimising import best_split
from calib.psa.splitting import choose_analysis
from calib.runs.changing import changing, holding
from calib.runs.owning import of_optima
from calib.runs.result_files import write_results
from calib.workflow.reporting import commit_with_report
from calib.workflow.results import load_run
from calib.workflow.stored import evaluator, fit_warnings, stored_study


def optimise(
    run: str | PathLike[str],
    *,
    analysis: str | None = None,
    strategy: str | None = None,
    objective: str = "life-years",
    wtp: float | None = None,
    total: float | None = None,
    budget: float | None = None,
    draws: int = 100,
    quiet: bool = False,
) -> dict[str, Any]:
    """Find the split that maximises an expected outcome, within the caps. The result is also kept under `optimise/`.

    The search is the SLSQP of Kraft, "A software package for sequential quadratic programming", with the model's gradients.

    Args:
        run: A run, or its folder.
        analysis: Needed only if several divide a total between options.
        strategy: The one whose split is improved on, and whose other settings are kept. By default the comparator.
        objective: `net-benefit`, or an outcome of the analysis, with a minus sign if less is better.
        wtp: The threshold for net benefit, in the analysis's currency. By default its first.
        total: The amount to divide in the first year, in place of the strategy's own.
        budget: Divide this spending in the first year instead, at the mean unit costs.
        draws: How many draws choose the split. Others judge it.
        quiet: Show no progress. Warnings still show.

    Returns:
        A dictionary. `options` has each one's `current_share`, best `share`, `amount` and `limit`. `gain` has the mean
        and 95% interval of the objective's gain on the judging draws, in its own unit; `increments` has every outcome's.

    Example:
        Self-test kits between six channels, from the priors alone:

        >>> tables = calib.init("south-africa", "tables")
        >>> inputs = {name: tables / f"{name}.csv" for name in ("population", "fertility", "self_test_channels")}
        >>> kits = {"start": 2020, "years": 2, "parameters": {"self_test_kits": 100_000}, "strategies": {"usual": {}}}
        >>> study = calib.make_study(
        ...     "hiv", settings={"programmes": ["self-testing"]}, inputs=inputs, analyses={"kits": kits}
        ... )
        >>> best = calib.optimise(calib.fit(study), objective="-infections", draws=4)
        >>> round(sum(option["amount"] for option in best["options"]))
        100000
    """
    opened, progress = load_run(run), Progress(quiet)
    with holding(opened.folder):  # throughout, or the split of one fit could be stored with the next
        study = stored_study(opened, progress)
        chosen, allocation = choose_analysis(study, analysis)
        evaluate = evaluator(opened, study, progress)
        result = best_split(evaluate, chosen, allocation, strategy, objective, wtp, total, budget, draws)
        result["warnings"][:0] = fit_warnings(opened)
        for warning in result["warnings"]:
            progress.warn(warning)
        name = "--".join([chosen.name, result["strategy"], objective, "budget" if budget else allocation.unit])
        file = "optimise/{}/optimum.json".format(re.sub(r"[^\w-]+", "-", name))
        with changing(opened.folder) as change:
            write_results(change.new, {file: result})
            commit_with_report(change, of_optima(opened.folder) & {file})
    return result
