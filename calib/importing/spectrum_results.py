"""A Spectrum file's own results: another model's estimates, to compare with and to check our reading by."""

import numpy as np

from calib.importing.findings import Row, year_span
from calib.importing.spectrum import ADULT, OLDEST, Spectrum

FIRST_YEAR = 1990  # as in UNAIDS's own tables
ADULTS, CHILDREN = ("15+", slice(ADULT, None)), ("0-14", slice(ADULT))


def result(spectrum: Spectrum, tag: str) -> np.ndarray:
    """By (sex, single age, year), standing where in the year the file's population does."""
    if tag in ("OnARTBySingleAge", "NewInfectionsBySingleAge"):  # each age has a total, and then the sexes
        return spectrum.series(tag, 3 * (OLDEST + 1)).reshape(OLDEST + 1, 3, -1)[:, 1:].swapaxes(0, 1)
    return spectrum.by_sex_and_age(tag)


def official_estimates(spectrum: Spectrum, people: np.ndarray, ages: tuple[str, slice]) -> list[Row]:
    label, band = ages
    with_hiv = spectrum.at_mid_year(result(spectrum, "HIVBySingleAge"))
    series = {("plhiv", label): with_hiv[:, band].sum((0, 1))}
    for indicator, tag in (("new_infections", "NewInfectionsBySingleAge"), ("hiv_deaths", "AidsDeathsByAge")):
        if spectrum.file.optional(tag):
            series[indicator, label] = spectrum.by_calendar_year(result(spectrum, tag))[:, band].sum((0, 1))
    if ages == ADULTS:
        everyone = spectrum.at_mid_year(people)[:, 15:50].sum((0, 1))
        series["prevalence", "15-49"] = with_hiv[:, 15:50].sum((0, 1)) / everyone
    rows: list[Row] = [
        {"indicator": indicator, "year": year, "sex": "both", "age": age, "value": float(f"{value:.6g}")}
        | {"unit": "proportion" if indicator == "prevalence" else "count"}
        | {"source": f"Modelled estimate: Spectrum's own, in {spectrum.file.file}"}
        for (indicator, age), values in series.items()
        for year, value in zip(spectrum.years, values.tolist(), strict=True)
        if FIRST_YEAR <= year < spectrum.saved and value > 0
    ]
    if rows and ages == ADULTS:
        spectrum.account.found.append(
            f"Spectrum's own estimates for {year_span(row['year'] for row in rows)}: to compare with, never to fit."
        )
    return rows
