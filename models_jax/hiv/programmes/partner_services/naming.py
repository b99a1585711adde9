"""Whom index cases name in one step, and who of them is tested. Arrays are by (kind of partnership, sex, age)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from models_jax.declaration import Values
from models_jax.hiv.cells import SEX_COUNT, TINY, Cells
from models_jax.hiv.compartments import People
from models_jax.hiv.programmes import seroconcordance
from models_jax.hiv.testing import Rates


class Reach(NamedTuple):
    rates: Rates
    found: Array
    """New diagnoses in the step."""


def named_by_each(current: Array, values: Values) -> Array:
    """An index case's current partners, and some of those whose partnership ended within the period of recall."""
    lengths = jnp.stack([values["long_term_years"], values["short_term_years"]])[:, None, None]
    return current * (1 + values["past_partners_named"] * values["recall_years"] / lengths)


def reach(
    cells: Cells, people: People, named: Array, current: Array, mixing_matrix: Array, step: float, values: Values
) -> Reach:
    """`named` is by the index case's own sex and age, and `mixing_matrix` by (her age, his age)."""

    def count(people: Array) -> Array:
        return cells.pooled(people).reshape(SEX_COUNT, -1)

    # No test detects acute infection, so here it counts as none.
    negative = count(people.uninfected.total() + people.acute.total())
    positive = count(people.untreated.total() + people.on_art)
    prevalence = positive / (negative + positive + TINY)

    named_positive, named_all = [], []
    for sex, by_ages in enumerate((mixing_matrix, mixing_matrix.T)):  # of the partner, by (their age, the index case's)
        offers = by_ages * (current[:, sex] * (negative + positive)[sex])[..., None]
        pairs = offers / (offers.sum(1, keepdims=True) + TINY) * named[:, 1 - sex, None]
        theirs, own = prevalence[sex][:, None], prevalence[1 - sex]
        ratio = seroconcordance.odds_ratio(own if sex else theirs, values)
        concordant = seroconcordance.partner_has_hiv(own, theirs, ratio)[1]
        # A short partnership has too few acts to make its two people alike.
        named_positive.append(jnp.stack([(pairs[0] * concordant).sum(1), pairs[1].sum(1) * prevalence[sex]]))
        named_all.append(pairs.sum((0, 2)))
    share_of_positive = jnp.stack(named_positive, axis=1) / (positive + TINY)
    share_of_negative = (jnp.stack(named_all) - jnp.stack(named_positive).sum(1)) / (negative + TINY)

    def rate(share_named: Array, acceptance: Array) -> Array:
        odds = values["acceptance_odds"]
        accepting = acceptance * odds / (1 + acceptance * (odds - 1))
        return jnp.minimum(share_named * accepting, 1) / step

    unaware, every_kind = values["partner_acceptance"][:, None], share_of_positive.sum(0)
    if_negative, if_positive = rate(share_of_negative, unaware), rate(every_kind, unaware)
    aware = rate(every_kind, values["diagnosed_partner_acceptance"])
    by_cell = [cells.each_group(one.ravel()) for one in (if_negative, if_negative, if_positive, if_positive, aware)]
    undiagnosed = count(people.never_tested.total() + people.tested_negative.total())
    return Reach(
        Rates._make([*by_cell, 0.0]), step * if_positive * undiagnosed * share_of_positive / (every_kind + 1e-30)
    )
