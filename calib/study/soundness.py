"""Whether a model's own checks pass at given values: no negative rate, no row that fails to sum to 1."""

import math

from calib.compiling import evaluated
from calib.errors import InputError, Problem
from models_jax.declaration import Model, Stop, Values


def first_fault(
    model: Model,
    values: Values,
    changes: Values,
    start: int | None = None,
    years: int = 0,
    stop: Stop | None = None,
) -> tuple[str, str] | None:
    """What goes wrong first, and what to do. With no `start`, in the baseline; otherwise under one strategy."""
    if not model.checks_itself:
        return None
    times = evaluated(lambda own, changed: model.faults(own, changed, start, years, stop), dict(values), dict(changes))
    if not times or math.isinf(min(times.values())):
        return None
    what, advice = min(times, key=times.get)
    return f"{model.clock.during(math.floor(times[what, advice] + 1e-9)).capitalize()}: {what}", advice


def require_sound(model: Model, values: Values, where: str) -> None:
    if found := first_fault(model, values, {}):
        raise InputError(Problem(where, f"At the central values the model fails its own check. {found[0]}", found[1]))
