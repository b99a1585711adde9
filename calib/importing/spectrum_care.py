"""Who is eligible for ART in a Spectrum file, who drops out, and who is suppressed."""

import numpy as np

from calib.importing.findings import Row, year_span, years_listed
from calib.importing.spectrum import ADULT, BY_SEX, Spectrum
from calib.importing.spectrum_results import result

NO_THRESHOLD = 999
_STAGES = {
    "cd4_500_plus": (500, NO_THRESHOLD),
    "cd4_350_499": (350, 500),
    "cd4_200_349": (200, 350),
    "cd4_under_200": (0, 200),
}
DROPOUT_SPREAD = 2.5  # a programme misses short interruptions, and counts some who have only moved
ENOUGH_TESTED = 0.5  # of those on ART. Where fewer are tested, it is often on suspicion of failure
USUAL_COPIES = 1000


def eligibility(spectrum: Spectrum) -> list[Row]:
    (thresholds,) = spectrum.series("CD4ThreshHoldAdults", 1)
    spectrum.account.found.append("The CD4 threshold for ART in each year.")
    spectrum.account.assumed.append(
        "A threshold inside a CD4 stage covers that share of its range. Eligibility by pregnancy or illness is not used."
    )
    return [
        {"year": year}
        | {name: round(float(np.interp(threshold, ends, (0, 1))), 4) for name, ends in _STAGES.items()}
        | {"source": spectrum.source}
        for year, threshold in zip(spectrum.years, thresholds, strict=True)
    ]


def dropout(spectrum: Spectrum, art: list[Row]) -> list[Row]:
    """Parameters, each with its `name`. The model has one rate for all years, so it gets their mean."""
    (percents,) = spectrum.series("PercLostFollowup", 1)
    years = {int(float(row["year"])) for row in art}
    if not (
        given := [one for year, one in zip(spectrum.years, percents, strict=True) if year in years and 0 < one < 100]
    ):
        spectrum.account.left_out.append("Dropout from ART: the file has none, so the model's default holds.")
        return []
    rate = round(float(np.mean(-np.log1p(-np.array(given) / 100))), 4) or 0.0001
    spectrum.account.found.append(f"Dropout from ART, at a mean rate of {rate:g} a year.")
    spectrum.account.assumed.append(
        f"The rate of dropout is the centre of a prior for women of 35 or more, within a factor of {DROPOUT_SPREAD:g}. "
        "Men and the young drop out more, by the model's defaults."
    )
    prior = {"family": "lognormal", "median": rate, "upper": round(DROPOUT_SPREAD * rate, 5)}
    return [
        {"name": "dropout_first_year", "value": rate, "source": spectrum.derived},
        {"name": "dropout_later", **prior, "source": f"{spectrum.derived}. Assumption: the range"},
    ]


def suppression(spectrum: Spectrum) -> list[Row]:
    """The file has three rows for children, men and women in turn, of which the last two are the tested and suppressed."""
    if spectrum.setting("ViralSuppressionInputType", 0):
        raise spectrum.file.block("ViralSuppressionInputType").wrong("It is not entered as a programme's own counts.")
    counts = spectrum.series("ViralSuppressionInput", 9).reshape(3, 3, -1)[1:, 1:]
    treated = result(spectrum, "OnARTBySingleAge")[:, ADULT:].sum(1)
    has_thresholds = spectrum.file.optional("ViralSuppressionThreshold")
    copies = spectrum.series("ViralSuppressionThreshold", 1)[0] if has_thresholds else [USUAL_COPIES] * counts.shape[-1]
    rows: list[Row] = [
        {"indicator": "suppressed", "year": year, "sex": sex, "age": "15+", "n": round(tested), "events": round(under)}
        | {"use": "fit" if tested >= ENOUGH_TESTED * on_art and limit == USUAL_COPIES else "holdout"}
        | {"source": f"Read: viral load tests, in {spectrum.file.file}"}
        for sex, own, every in zip(BY_SEX, counts.tolist(), treated.tolist(), strict=True)
        for year, tested, under, on_art, limit in zip(spectrum.years, *own, every, copies, strict=True)
        if 0 < under <= tested and tested >= 1 and year < spectrum.saved
    ]
    if rows:
        spectrum.account.found.append(
            f"Viral suppression among adults tested, {year_span(row['year'] for row in rows)}."
        )
    if held_out := [row["year"] for row in rows if row["use"] == "holdout"]:
        spectrum.account.assumed.append(
            f"Suppression in {years_listed(held_out)} is held out where under {ENOUGH_TESTED:.0%} of those on ART were "
            f"tested, or the threshold was not {USUAL_COPIES:,} copies: it may not stand for everyone."
        )
    return rows
