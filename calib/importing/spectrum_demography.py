"""The population, fertility and deaths from other causes of a Spectrum file."""

import re

import numpy as np

from calib.importing.findings import Row, year_span
from calib.importing.spectrum import BY_SEX, OLDEST, SEXES, Spectrum

AIDS_MATTERS = 0.1  # HIV deaths at 15-49, as a share of those from other causes
AIDS_HAS_EBBED = 0.25  # their rate, as a share of its peak


def people(spectrum: Spectrum) -> np.ndarray:
    """By (sex, single age, year), as the file has them. Files of 2017 have urban and rural rows after each total."""
    block, by_group = spectrum.file.block("BigPop"), {}
    for row in block.rows:
        if label := re.fullmatch(r"(Males|Females)\W+(?:Total\W+)?Age\W*(\d+)\+?", "".join(row[2:3])):
            by_group[SEXES[label[1]], int(label[2])] = block.numbers(row, len(spectrum.years))
    wanted = [(sex, age) for sex in BY_SEX for age in range(OLDEST + 1)]
    if set(by_group) == set(wanted):
        counts = np.array([by_group[key] for key in wanted]).reshape(2, OLDEST + 1, -1)
    elif not by_group and sum(map(block.has_numbers, block.rows)) == 3 * len(wanted):
        counts = spectrum.by_sex_and_age("BigPop", 3 * (OLDEST + 1))[:, : OLDEST + 1]
    else:
        raise block.wrong(f"Expected a row for each sex and each age from 0 to {OLDEST}, found {len(by_group)} rows.")
    if counts[:, 15:70].min() <= 0:
        raise block.wrong("Some adult ages have no people, as in a file that was saved before it was projected.")
    return counts


def population(spectrum: Spectrum, counts: np.ndarray) -> list[Row]:
    spectrum.account.found.append(f"The population by sex and single age, {year_span(spectrum.years)}.")
    if spectrum.is_at_year_end:
        spectrum.account.assumed.append(
            "This version's population stands at each year's end. Ours is at mid-year: the mean of two ends."
        )
    counts, source = spectrum.at_mid_year(counts), spectrum.derived if spectrum.is_at_year_end else spectrum.source
    return [
        {
            "year": year,
            "sex": sex,
            "age": f"{age}{'+' * (age == OLDEST)}",
            "population": round(count, 6),
            "source": source,
        }
        for year, own in zip(spectrum.years, np.moveaxis(counts, -1, 0).tolist(), strict=True)
        for sex, by_age in zip(BY_SEX, own, strict=True)
        for age, count in enumerate(by_age)
    ]


def fertility(spectrum: Spectrum) -> list[Row]:
    total, shares = spectrum.series("TFR", 1), spectrum.series("ASFR", 7)
    if (shares < 0).any() or not np.allclose(shares.sum(0), 100, atol=2):
        raise spectrum.file.block("ASFR").wrong("Expected seven age bands whose shares of fertility sum to 100.")
    spectrum.account.found.append("Fertility by age, from the total rate and its distribution.")
    return [
        {"year": year, "age": f"{age}-{age + 4}", "fertility": round(rate, 6), "source": spectrum.source}
        for year, own in zip(spectrum.years, (total * shares / shares.sum(0) / 5).T.tolist(), strict=True)
        for age, rate in zip(range(15, 50, 5), own, strict=True)
    ]


def life_table(spectrum: Spectrum, counts: np.ndarray) -> list[Row]:
    """Spectrum gives the share who survive into each age, from half a year before it; and last, within the open group."""
    survival = spectrum.by_sex_and_age("SurvRate", OLDEST + 2)
    if not ((survival > 0.3) & (survival <= 1)).all():
        raise spectrum.file.block("SurvRate").wrong("Expected shares who survive a year.")
    hazards = -np.log(survival)
    single = (hazards[:, :OLDEST] + hazards[:, 1 : OLDEST + 1]) / 2
    single[:, 0] += hazards[:, 0] / 2  # the first covers only the half year from birth
    rates = np.concatenate([single.reshape(2, -1, 5, len(spectrum.years)).mean(2), hazards[:, -1:]], 1)
    spectrum.account.found.append("Death rates from causes other than HIV, by year, sex and age.")

    first, last = _epidemic_years(spectrum, counts, single)
    rates[..., first : last + 1] = np.linspace(rates[..., first], rates[..., last], last + 1 - first, axis=-1)
    if last > first + 1:
        spectrum.account.assumed.append(
            f"Death rates from other causes follow a straight line from {spectrum.years[first]} to {spectrum.years[last]}. "
            "The file's own are all deaths less HIV deaths, which is unsound while HIV deaths are many."
        )
    ages = [f"{age}-{age + 4}" for age in range(0, OLDEST, 5)] + [f"{OLDEST}+"]
    return [
        {"year": year, "sex": sex, "age": age, "mortality": round(abs(rate), 7), "source": spectrum.derived}
        for year, own in zip(spectrum.years, np.moveaxis(rates, -1, 0).tolist(), strict=True)
        for sex, by_age in zip(BY_SEX, own, strict=True)
        for age, rate in zip(ages, by_age, strict=True)
    ]


def _epidemic_years(spectrum: Spectrum, counts: np.ndarray, other_causes: np.ndarray) -> tuple[int, int]:
    """The indices of the last year before HIV deaths mattered, and of the first in which they had ebbed."""
    adults, deaths = counts[:, 15:50], spectrum.by_sex_and_age("AidsDeathsByAge")[:, 15:50].sum((0, 1))
    matters = np.flatnonzero(deaths > AIDS_MATTERS * (adults * other_causes[:, 15:50]).sum((0, 1)))
    if not len(matters):
        return 0, 0
    rate = deaths / adults.sum((0, 1))
    is_over = (rate < AIDS_HAS_EBBED * rate.max()) | (np.arange(len(rate)) > matters[-1])
    later = np.flatnonzero(is_over & (np.arange(len(rate)) > max(rate.argmax(), matters[0])))
    return max(int(matters[0]) - 1, 0), int(later[0]) if len(later) else len(rate) - 1
