"""A model at given values of its parameters, with no fit."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from calib.compiling import evaluated
from calib.errors import InputError, Problem, for_each
from calib.inference.tables import age_label
from calib.study.dependence import choose_all
from calib.study.models import explaining
from calib.study.parameters import fixed_value, unknown_parameter
from calib.study.soundness import first_fault
from calib.workflow.studies import Study, load_study


def simulate(study: Study | str | PathLike[str], parameters: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Run the model once, and give every indicator at every time. It needs no observations and no fit.

    Args:
        study: A study, its folder, or the name of a bundled one.
        parameters: Values by name, in the model's own units. Any other parameter takes its fixed value, or the mean or
            median that its prior states.

    Returns:
        The columns `indicator, year, sex, age, group, value`; a model in days, weeks or months has `time` or `date` in
        place of `year`. Shares are proportions. `calib.plot_simulation` draws it.

    Example:
        >>> model = models_jax.Compartments(["ill", "well"], start=0, end=14, time_unit="day")
        >>> model.parameter("recovery", 0.5)
        >>> model.initial(ill=100)
        >>> model.flow("recovering", "ill", "well", "recovery")
        >>> simulation = calib.simulate(calib.make_study(model), parameters={"recovery": 0.3})
        >>> list(simulation)
        ['indicator', 'time', 'sex', 'age', 'group', 'value']
    """
    study = load_study(study)
    model = study.model.observable()
    if not (queries := model.estimates()):
        what = "The model has no indicator, so it has no series to show."
        raise InputError(Problem(study.where("model"), what, "Declare one; or for its outcomes, use calib.base_case."))
    values = _values(study, dict(parameters or {}))
    with explaining(study.spec, study.where):
        if found := first_fault(model, values, {}):
            raise InputError(Problem("parameters", f"The model fails its own check. {found[0]}", found[1]))
        answers = evaluated(model.predictor(queries), values)
    rows = [(one.indicator, model.clock.label(one.start), one.sex, age_label(one), one.group) for one in queries]
    table = pd.DataFrame(rows, columns=["indicator", model.clock.column, "sex", "age", "group"]).assign(value=answers)
    table.attrs = {
        "time_unit": model.clock.unit,
        "meanings": {name: one.meaning for name, one in model.indicators.items()},
    }
    return table


def _values(study: Study, given: dict[str, Any]) -> dict[str, np.ndarray]:
    def value(name: str) -> np.ndarray:
        where, own = f"parameters[{name!r}]", given[name]
        if name not in study.parameters:
            raise InputError(unknown_parameter(name, study.parameters, where))
        if (declared := study.parameters[name].declared).role in ("projection", "valuation"):
            what = f"'{name}' bears on no indicator, only on an analysis, so it would change nothing here."
            raise InputError(Problem(where, what, "Give it to calib.base_case, among its overrides."))
        return fixed_value(declared, np.asarray(own).tolist() if hasattr(own, "__array__") else own, where)

    values = {name: one.tolist() for name, one in for_each(given, value).items()}
    declared = {name: study.parameters[name].declared for name in values}
    chosen = choose_all(declared, values, "parameters[{!r}]".format, study.parameters)  # children follow their parents
    return {name: choice.centre for name, choice in chosen.items()}
