"""From the value of information for one person to its value for all whom the decision will affect."""

import math

import numpy as np
from numpy.typing import ArrayLike

from calib.economics._checks import Floats, finite, number, refuse

_MOST_YEARS = 10_000


def population_evpi(evpi: ArrayLike, *, people: ArrayLike, years: float, discount_rate: float) -> Floats:
    """Population EVPI: a value per person, times the discounted number of people. It serves EVPPI and EVSI as well.

    Args:
        evpi: One value or an array, per person. Results that are already totals for a population need no scaling.
        people: How many face the decision each year: one number, or one for each year.
        years: How long the information stays useful. A last part of a year counts in proportion.
        discount_rate: A year, as a proportion. The first year is not discounted.

    Returns:
        The value for them all, in the unit and shape of `evpi`.

    Example:
        >>> from calib.economics import population_evpi
        >>> float(population_evpi(10, people=1000, years=2, discount_rate=0.25))
        18000.0
    """
    values, counts = finite(evpi, "evpi"), finite(people, "people")
    years, rate = number(years, "years", positive=True), number(discount_rate, "discount rate")
    if years > _MOST_YEARS:
        refuse("years", f"Expected at most {_MOST_YEARS:,}, found {years:g}.", "Give the number of years.")
    if rate >= 1:
        refuse("discount rate", f"Expected a proportion below 1, found {rate:g}.", "Write 3% as 0.03.")
    elapsed = np.arange(math.ceil(years))
    if counts.shape not in ((), elapsed.shape):
        what = f"Expected one number, or one for each of {len(elapsed)} years, found shape {counts.shape}."
        refuse("people", what, "Give the number who face the decision each year.")
    number(counts.min(), "people")
    return values * float((counts * np.minimum(years - elapsed, 1) * (1 + rate) ** -elapsed).sum())
