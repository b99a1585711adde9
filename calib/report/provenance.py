"""Which figures were not read from a source for this setting."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from calib.report.rounding import listed

Record = Mapping[str, Any]


class _Kind(NamedTuple):
    pattern: str
    words: tuple[str, str]
    """For one, and for several."""


_FLAGS = {
    "Stand-in": _Kind(r"\bstand-ins?\b", ("stand-in", "stand-ins")),
    "Assumption": _Kind(r"\bassum(ptions?|ed)\b", ("assumption", "assumptions")),
    "Derived": _Kind(r"\bderived\b", ("derived figure", "derived figures")),
    "Modelled estimate": _Kind(r"^modelled estimate\b", ("modelled estimate", "modelled estimates")),
    "Made up": _Kind(r"^made up\b", ("made-up figure", "made-up figures")),
    "No source": _Kind(r"no source given|^set for this psa$|^\s*$", ("with no source", "with no source")),
}


class Source(NamedTuple):
    """A prior's spread has a source of its own, which follows `Spread:`."""

    figure: str
    spread: str


def parted(source: str) -> Source:
    if re.match(r"read\b", source, re.I):  # version 0.1 had no such clause, and its studies say this in its place
        source = re.sub(r"(?=Assumption: (the|a wider) (spread|range)$)", "Spread: ", source)
    figure, _, spread = source.partition("Spread:")
    return Source(figure.rstrip(". ") if spread else source, spread.strip())


def flag(source: str) -> str:
    """The first caution that the figure's own source mentions, or nothing."""
    figure = parted(source).figure
    found = [(match.start(), name) for name, kind in _FLAGS.items() if (match := re.search(kind.pattern, figure, re.I))]
    return min(found)[1] if found else ""


def cost_inputs(about: Record, history: Sequence[Record]) -> list[Record]:
    """The parameters that an analysis's cost formulas name, directly or through a strategy's own formula."""
    names = names_in(about["costs"].values())
    changes = [change for own in about["strategies"].values() for change in own.items()]
    names |= names_in(formula for name, formula in changes if name in names and isinstance(formula, str))
    return [record for record in (*about["parameters"], *history) if record["name"] in names]


def caution(about: Record, manifest: Record) -> str:
    """What a reader must know before acting on the analysis; empty if all its inputs have sources of their own."""
    costs = cost_inputs(about, manifest["parameters"])
    others = [record for record in (*about["parameters"], *manifest["parameters"]) if record not in costs]
    sentences = []
    if weak := tally(one["source"] for one in costs):
        sentences.append(
            f"These results are examples, not advice. Among the inputs to the cost formulas ({len(costs)} in all): "
            f"{weak}. Replace them with local figures."
        )
    if weak := tally(one["source"] for one in others):
        sentences.append(
            f"Among the parameters{' outside the cost formulas' * bool(costs)} ({len(others)} in all): {weak}."
        )
    if tables := [name for name, own in manifest["sources"].items() if "Stand-in" in map(flag, own)]:
        sentences.append(f"Tables with stand-ins: {listed(tables)}.")
    return " ".join(sentences)


def tally(sources: Iterable[str]) -> str:
    """Such as `3 stand-ins and 1 assumption`; empty if every figure was read."""
    counts = Counter(map(flag, sources))
    return listed([f"{counts[name]} {kind.words[counts[name] > 1]}" for name, kind in _FLAGS.items() if counts[name]])


def names_in(formulas: Iterable[str]) -> set[str]:
    return {name for formula in formulas for name in re.findall(r"[A-Za-z_]\w*", formula)}
