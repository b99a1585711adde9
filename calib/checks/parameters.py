"""What the priors and the data each do to the parameters."""

import jax
import numpy as np
from arviz_stats.base import array_stats
from scipy.special import softmax

from calib.checks.findings import Check, Finding, counted, named
from calib.compiling import evaluated
from calib.inference.approximation import NEGLIGIBLE_MASS
from calib.inference.density import Density
from calib.inference.joint_prior import Block
from calib.inference.predictive import Predictions
from calib.inference.sample import Sample

POWERS = (0.99, 1.01)
SENSITIVE = 0.05  # Kallioinen et al., "Detecting and diagnosing prior and likelihood sensitivity with power-scaling"
NARROWED, SHIFTED = 0.85, 0.25  # of the prior's width, and of its standard deviation
EDGE_ROWS, BEYOND = 5, 0.15  # a table's outermost rows, and the share of a posterior that may lie past them


def power_scaling(density: Density, predictions: Predictions) -> Check:
    draws = np.moveaxis(density.prior.elements(predictions.parameters), -1, 0)
    # Only the top of a hierarchy is scaled, as the paper advises: below it, the prior is part of the model.
    top = [one.name for one in density.free if density.centres.keys().isdisjoint(one.parents)]
    log_prior = np.sum([predictions.log_prior[name] for name in top], axis=0)
    log_likelihood = predictions.log_likelihood[..., density.likelihood.fitted].sum(-1)
    to_prior, to_data = (_sensitivity(draws, component) for component in (log_prior, log_likelihood))
    if to_prior is None or to_data is None:
        return Check([], [Finding("There are too few distinct draws to tell how much the priors matter.", True)])

    numbers = [
        {"parameter": name, "prior": float(prior), "likelihood": float(data)}
        for name, prior, data in zip(density.names, to_prior, to_data, strict=True)
    ]
    sensitive = [index for index in np.argsort(-to_prior) if to_prior[index] >= SENSITIVE]
    findings = [] if sensitive else [Finding("No parameter is sensitive to the strength of the priors.")]
    if led := [density.names[index] for index in sensitive if to_data[index] < SENSITIVE]:
        findings.append(
            Finding(f"The priors, and hardly the data, decide {counted(len(led), 'parameter')}: {named(led)}.")
        )
    if both := [density.names[index] for index in sensitive if to_data[index] >= SENSITIVE]:
        text = (
            f"The priors and the data both pull on {counted(len(both), 'parameter')}, and may disagree: {named(both)}. "
            "Another reasonable prior would move the estimate."
        )
        findings.append(Finding(text))
    return Check(numbers, findings)


def unmoved(density: Density, predictions: Predictions) -> Check:
    levels = np.array([0.16, 0.5, 0.84])
    before = density.prior.quantiles(levels)
    after = np.quantile(density.prior.elements(predictions.parameters), levels, axis=(0, 1))
    widths, shifts = np.ptp(after, 0) / np.ptp(before, 0), 2 * (after[1] - before[1]) / np.ptp(before, 0)
    same = [
        name
        for name, width, shift in zip(density.names, widths, shifts, strict=True)
        if width > NARROWED and abs(shift) < SHIFTED
    ]
    text = "The data moved or narrowed every parameter."
    if same:
        text = (
            f"The data left {len(same)} of {counted(len(density.names), 'parameter')} much as assumed: {named(same)}."
        )
    return Check(same, [Finding(text), *_beyond_tables(density, predictions)])


def _beyond_tables(density: Density, predictions: Predictions) -> list[Finding]:
    """A table says nothing of where it has no draws: there, its density is only an extrapolation."""
    findings = []
    for block in density.prior.blocks:
        if not (members := [one for one in density.free if one.name in block.columns and one.is_tabled]):
            continue
        rows = {one.name: one.stated["values"] for one in members}
        draws = {name: np.concatenate(predictions.parameters[name]) for name in rows}
        own, fitted = (_scores(block, one) for one in (rows, draws))
        is_far = (fitted**2).sum(1) > np.quantile((own**2).sum(1), 1 - EDGE_ROWS / len(own))
        if (share := is_far.mean()) > BEYOND:
            text = (
                f"The data pull {share:.0%} of the posterior of {named(list(rows))} to where their table has hardly any "
                "draws. The result rests on assumed tails: give more draws, or fit both sets of data in one study."
            )
            findings.append(Finding(text, True))
    return findings


def _scores(block: Block, draws: dict[str, np.ndarray]) -> np.ndarray:
    return evaluated(jax.vmap(lambda one: block.prior.unconstrain(block.join(one))), draws)


def modes(sample: Sample) -> Check:
    masses = sorted(sample.diagnostics.get("mode_masses", [1.0]), reverse=True)
    if len(large := [f"{mass:.0%}" for mass in masses if mass >= NEGLIGIBLE_MASS]) < 2:
        return Check(masses, [Finding("The search found one mode.")])
    text = (
        f"The posterior has {len(large)} modes, which hold about {named(large)} of it. "
        "A mean may lie between them, where no draw does."
    )
    return Check(masses, [Finding(text, True)])


def _sensitivity(draws: np.ndarray, component: np.ndarray) -> np.ndarray | None:
    if np.ptp(component) < 1e-9:  # a uniform prior is the same at any power
        return np.zeros(len(draws))
    try:
        with np.errstate(all="ignore"):
            lower, upper = (softmax(array_stats.power_scale_lw(component, power, axis=(0, 1))) for power in POWERS)
            found = np.array([array_stats.power_scale_sense(one, lower, upper, *POWERS) for one in draws], float)
    except ValueError:
        return None
    return found if np.isfinite(found).all() else None
