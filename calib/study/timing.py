"""When an analysis starts and how long it lasts, on the model's own clock."""

from collections.abc import Callable, Iterable
from typing import Any

from calib.errors import InputError, Problem
from calib.readers.limits import FIRST_YEAR, LAST_YEAR
from calib.study.schema import LONGEST, AnalysisSpec
from models_jax.builders.span import time_of
from models_jax.clock import Clock
from models_jax.declaration import ModelError

IN_YEARS, IN_UNITS = ("years", "follow_up_years"), ("length", "follow_up")


def length_keys(clock: Clock) -> tuple[str, str]:
    """The keys for how long the strategies last, and for the follow-up."""
    return IN_YEARS if clock.is_yearly else IN_UNITS


def model_time(given: Any, clock: Clock) -> int:
    """Of a study's year, time or date, which must begin one of the model's units. Raises ModelError."""
    if isinstance(given, str) and not (clock.is_yearly or given.isdigit()):
        if not (time := time_of(given, clock)).is_integer():
            nearest = " or ".join(str(clock.label(time // 1 + later)) for later in (0, 1))
            raise ModelError(
                f"Expected the first day of one of the model's {clock.unit}s, found {given}.", f"Use {nearest}."
            )
        return int(time)
    first, last = (FIRST_YEAR, LAST_YEAR) if clock.is_yearly else (0, LONGEST)
    if type(given) is not int or not first <= given <= last:
        what = f"Expected {'a date, or ' * bool(clock.origin)}a whole {clock.unit} from {first} to {last}, found {given!r}."
        raise ModelError(what, "Correct it.")
    return given


def check_timing(spec: AnalysisSpec, clock: Clock, where: Callable[..., str]) -> None:
    for own, other in zip(length_keys(clock), IN_UNITS if clock.is_yearly else IN_YEARS, strict=True):
        if amount := getattr(spec, other):
            what = f"The model is in {clock.unit}s, so expected '{own}' in place of '{other}'."
            advice = f"Write {own} = {round(amount * clock.per_year)}, in {clock.unit}s."
            raise InputError(Problem(where(other), what, advice))
    if not (spec.years or spec.length):
        raise InputError(Problem(where(), f"Expected the key '{length_keys(clock)[0]}'.", f"Add it, in {clock.unit}s."))
    try:
        model_time(spec.start, clock)
    except ModelError as error:
        raise InputError(Problem(where("start"), error.what, error.advice)) from None


def last_year(analyses: Iterable[AnalysisSpec]) -> int | None:
    """When the longest ends, for a model in years. One that `check_timing` will refuse is passed over."""
    in_years = (one for one in analyses if one.years and one.start in range(FIRST_YEAR, LAST_YEAR + 1))
    return max((int(one.start) + one.years for one in in_years), default=None)
