"""What `calib cea` does with its flags, besides the analysis itself."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from calib import economics
from calib.economics._checks import refuse
from calib.economics._reading import chosen_analysis
from calib.errors import InputError, Problem
from calib.runs.folder import load_run

Design = economics.BinomialSurvey | economics.NormalMeasurement | economics.TwoArmTrial

DISCOUNT_RATE = 0.03
_CURVES_REACH = 1.5  # times the highest threshold


def names(text: str, known: Collection[str] = ()) -> list[str]:
    """`a,b[1,2]` is two names: a comma inside brackets, or in a known name, separates nothing."""
    return [text] if text in known else [name.strip() for name in re.split(r",(?![^\[]*\])", text) if name.strip()]


def design(
    survey: str | None,
    measure: str | None,
    trial: str | None,
    sizes: list[int] | None,
    design_effect: float | None,
    sd: float | None,
) -> Design | None:
    flags = {"--survey": survey, "--measure": measure, "--trial": trial}
    asked = [flag for flag, value in flags.items() if value is not None]
    if len(asked) > 1:
        refuse(asked[1], f"It proposes a study, and so does {asked[0]}.", "Give one at a time.")
    if design_effect is not None and survey is None:
        refuse("--design-effect", "It describes a survey, and none is proposed.", "Add --survey, or remove it.")
    if sd is not None and measure is None and trial is None:
        refuse("--sd", "It describes a measurement, and none is proposed.", "Add --measure or --trial, or remove it.")
    if sizes and not asked:
        refuse("--sample-size", "No study is proposed.", "Add --survey, --measure or --trial.")
    if asked and not sizes:
        refuse(asked[0], "A study's value depends on its size.", "Add, for example, --sample-size 100 1000.")
    if survey is not None:
        return economics.BinomialSurvey(survey, 1.0 if design_effect is None else design_effect)
    if measure is not None:
        if sd is None:
            refuse("--measure", "A measurement's value depends on its precision.", "Add --sd.")
        return economics.NormalMeasurement(measure, sd)
    if trial is None:
        return None
    if len(arms := names(trial)) != 2:
        refuse("--trial", f"Expected two parameters, found {len(arms)}.", "Write --trial CONTROL,TREATED.")
    return economics.TwoArmTrial(arms[0], arms[1], sd)


def population(people: float | None, years: float | None, discount: float | None) -> dict[str, float]:
    """The arguments of `population_evpi`, or none if it is not wanted."""
    if people is None and years is None and discount is None:
        return {}
    if people is None or years is None:
        refuse("--population", "A population's EVPI needs both --population and --years.", "Give both.")
    return {"people": people, "years": years, "discount_rate": DISCOUNT_RATE if discount is None else discount}


def about_run(table: Path | None, analysis: str | None) -> dict[str, Any]:
    """The analysis as it was run; nothing for a plain table."""
    if table is None or not table.is_dir():
        return {}
    return chosen_analysis(load_run(table).folder, analysis)[1]


def thresholds(given: list[float] | None, about: Mapping[str, Any]) -> list[float]:
    if not (values := given or about.get("thresholds")):
        refuse("--wtp", "Expected the willingness to pay for one unit of effect.", "Add, for example, --wtp 500 1000.")
    return list(dict.fromkeys(values))


def add_population(result: dict[str, Any], people: Mapping[str, float]) -> None:
    scale = float(economics.population_evpi(1, **people))
    result["population"] = {**people, "discounted_people": scale}
    for rows, keys in (
        ("thresholds", ("evpi", "evpi_mc_error")),
        ("evppi", ("value", "se")),
        ("evsi", ("value", "se")),
    ):
        for row in result.get(rows, ()):
            row.update({f"population_{key}": None if row[key] is None else scale * row[key] for key in keys})


def save_plots(
    folder: Path, draws: economics.Draws, result: Mapping[str, Any], people: Mapping[str, Any], about: Mapping[str, Any]
) -> int:
    from calib.economics import plots

    wtps, comparator = [row["wtp"] for row in result["thresholds"]], result["comparator"]
    span = [0, *wtps, _CURVES_REACH * max(wtps)]
    label = f"Willingness to pay, {about['currency']} per {about['effect_unit']}" if about else None
    axis: dict[str, Any] = {"wtp_label": label} if label else {}
    figures = {
        "plane": plots.plane(draws, comparator=comparator, thresholds=wtps),
        "efficiency-frontier": plots.efficiency_frontier(draws, comparator=comparator),
        "acceptability": plots.acceptability(draws, span, **axis),
        "pairwise-acceptability": plots.pairwise_acceptability(draws, span, comparator=comparator, **axis),
        "net-benefit": plots.net_benefit(draws, span, comparator=comparator, **axis),
        "expected-loss": plots.expected_loss(draws, span, **axis),
        "evpi": plots.evpi(draws, span, **axis),
    }
    if people:
        figures["population-evpi"] = plots.population_evpi(draws, span, **people, **axis)
    if any(row["value"] is not None for row in result["evppi"]):
        figures |= {f"evppi-{wtp:.12g}": plots.evppi(result["evppi"], wtp=wtp) for wtp in wtps}
    if any(row["value"] is not None for row in result.get("evsi", ())):
        figures["evsi"] = plots.evsi(result["evsi"])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, figure in figures.items():
            figure.savefig(folder / f"{name}.png")
    except OSError as error:
        what = f"Figures cannot be saved here: {error.strerror}."
        raise InputError(Problem(str(folder), what, "Choose another folder.")) from None
    return len(figures)
