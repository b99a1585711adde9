"""Costs from one currency and price year to another."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from calib.economics._checks import Floats, finite, number, refuse


def convert_cost(
    amount: ArrayLike,
    *,
    from_year: int,
    to_year: int,
    deflators: Mapping[int, float],
    from_rate: float | Mapping[int, float] = 1.0,
    to_rate: float | Mapping[int, float] = 1.0,
) -> Floats:
    """Change a cost into local currency, inflate it there, and change it into the currency wanted.

    A year that is missing from a table is an error, and is never interpolated.

    Args:
        amount: One cost or an array, in the prices of `from_year`.
        from_year: The price year that it is in.
        to_year: The price year wanted.
        deflators: A price index of the place where the cost arises, by year, on any base.
        from_rate: Local currency for one unit of the amount's currency in `from_year`: a number, or a table by year.
            Leave it at 1 if the amount is in local currency.
        to_rate: The same for the currency wanted, in `to_year`.

    Returns:
        The cost in the currency wanted, in the prices of `to_year`, with the shape of `amount`.

    Example:
        Local prices double, while a dollar goes from 50 to 80 in local currency:

        >>> from calib.economics import convert_cost
        >>> prices = {2010: 100, 2020: 200}
        >>> float(convert_cost(10, from_year=2010, to_year=2020, deflators=prices, from_rate=50, to_rate=80))
        12.5
    """
    local = finite(amount, "amount") * _in_year(from_rate, from_year, "from_rate")
    inflation = _in_year(deflators, to_year, "deflators") / _in_year(deflators, from_year, "deflators")
    return local * inflation / _in_year(to_rate, to_year, "to_rate")


def _in_year(table: float | Mapping[int, float], year: int, where: str) -> float:
    if not hasattr(table, "items"):  # a pandas Series serves as a table too
        return number(table, where, positive=True)
    by_year = {str(key).removesuffix(".0"): value for key, value in table.items()}  # TOML's keys are text
    if (key := str(year).removesuffix(".0")) not in by_year:
        refuse(where, f"There is no value for {key}, only for: {', '.join(by_year) or 'no year'}.", "Add it.")
    return number(by_year[key], f"{where}, {key}", positive=True)
