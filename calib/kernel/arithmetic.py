"""The operations on single elements: each in NumPy, for values known at compilation, and in LLVM's language.

Truth is the double 1 or 0. In a template, `{r}` is the result, `{t}` its type, `{b}` that of a comparison, and `{s}` the
suffix of an intrinsic. An operation with no template is a call to the C library's function of that name.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special


class Arithmetic(NamedTuple):
    numpy: Callable[..., Any]
    template: str = ""


def _instruction(name: str) -> str:
    return f"{{r}} = {name} contract {{t}} {{0}}, {{1}}"


def _intrinsic(name: str) -> str:
    return f"{{r}} = call {{t}} @llvm.{name}.{{s}}({{t}} {{0}})"


def _comparison(predicate: str) -> str:
    return f"{{r}}.c = fcmp {predicate} {{t}} {{0}}, {{1}}\n{{r}} = uitofp {{b}} {{r}}.c to {{t}}"


def _extreme(predicate: str) -> str:
    """A NaN on either side gives NaN, as in JAX."""
    return (
        f"{{r}}.a = fcmp {predicate} {{t}} {{0}}, {{1}}\n{{r}}.n = fcmp uno {{t}} {{0}}, {{0}}\n"
        "{r}.c = or {b} {r}.a, {r}.n\n{r} = select {b} {r}.c, {t} {0}, {t} {1}"
    )


INTRINSICS = ("sqrt", "fabs", "floor", "ceil", "trunc")

COMPARISONS = {
    "lt": Arithmetic(np.less, _comparison("olt")),
    "le": Arithmetic(np.less_equal, _comparison("ole")),
    "gt": Arithmetic(np.greater, _comparison("ogt")),
    "ge": Arithmetic(np.greater_equal, _comparison("oge")),
    "eq": Arithmetic(np.equal, _comparison("oeq")),
    "ne": Arithmetic(np.not_equal, _comparison("une")),
}
# `where`, on one of those from the same loop: its bits need not pass through a double.
SELECTION = "{r} = select {b} {0}.c, {t} {1}, {t} {2}"

ARITHMETIC = {
    "add": Arithmetic(np.add, _instruction("fadd")),
    "sub": Arithmetic(np.subtract, _instruction("fsub")),
    "mul": Arithmetic(np.multiply, _instruction("fmul")),
    "div": Arithmetic(np.divide, _instruction("fdiv")),
    "neg": Arithmetic(np.negative, "{r} = fneg {t} {0}"),
    "max": Arithmetic(np.maximum, _extreme("ogt")),
    "min": Arithmetic(np.minimum, _extreme("olt")),
    "abs": Arithmetic(np.abs, _intrinsic("fabs")),
    **{name: Arithmetic(getattr(np, name), _intrinsic(name)) for name in ("sqrt", "floor", "ceil", "trunc")},
    **COMPARISONS,
    "where": Arithmetic(
        np.where, "{r}.c = fcmp une {t} {0}, zeroinitializer\n{r} = select {b} {r}.c, {t} {1}, {t} {2}"
    ),
    **{name: Arithmetic(getattr(np, name)) for name in ("exp", "expm1", "log", "log1p", "sin", "cos", "tanh")},
    "pow": Arithmetic(np.power),
    "erf": Arithmetic(special.erf),
    "erfc": Arithmetic(special.erfc),
    "lgamma": Arithmetic(special.gammaln),
}
