"""Every public name is documented in full, and every example in a docstring runs.

An example starts in an empty folder, with `calib`, `models_jax`, `np`, `pd` and its module's own names. If it names
`run`, that is a copy of its own of `calib.run("sick-sicker")`.
"""

import doctest
import inspect
import re
import shutil
from dataclasses import replace
from functools import cached_property
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calib
import models_jax

CHECKOUT = Path(__file__).resolve().parents[2]
PACKAGES = ("calib", "likelihoods", "models_jax", "priors")
PUBLIC = (*PACKAGES, "calib.economics", "calib.economics.plots", "calib.readers", "models_jax.hiv")
# Functions return these, and nobody calls their constructors.
ONLY_RETURNED = {"calib.Study", "calib.readers.Table", "likelihoods.Likelihood"}
# Other people's files that an example may name, and where they are in the reference folder.
GIVEN = {"Malawi.PJNZ": "imports/pjnz/demo_mwi2024_v6.36.PJNZ"}
# The only model with a total to divide takes a minute to compile, so `make validate` runs this one.
SLOW = {"calib.workflow.optimising.optimise"}


def public_objects():
    for module in map(import_module, PUBLIC):
        for name in module.__all__:
            if callable(whole := getattr(module, name)):
                yield f"{module.__name__}.{name}", whole
            if inspect.isclass(whole):
                ours = [base for base in whole.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
                ours = ours[:1] if whole is calib.Study else ours  # what that inherits is the toolkit's own
                for key in sorted({key for base in ours for key in vars(base) if not key.startswith("_")}):
                    member = getattr(whole, key)
                    if inspect.isroutine(member) or isinstance(member, property | cached_property):
                        yield f"{module.__name__}.{name}.{key}", member


def described(text):
    """The names that head an entry under `Args:` or `Attributes:`."""
    sections = "".join(re.findall(r"^(?:Args|Attributes):\n((?:(?:    .*)?\n)*)", f"{text}\n", re.M))
    return {
        name for heads in re.findall(r"^    (?! )([*\w, ]+):", sections, re.M) for name in re.findall(r"\w+", heads)
    }


def lacks(name, thing):
    text = inspect.getdoc(thing) or ""
    missing = ["an example"] * (not doctest.DocTestParser().get_examples(text))
    if not text or text.startswith(("Args:", "Example:")):
        missing.append("a summary")
    if callable(thing) and name not in ONLY_RETURNED:  # a property's summary says what it gives
        signature = inspect.signature(thing)
        arguments = {one for one in signature.parameters if one != "self" and not one.startswith("_")}
        missing += [f"the argument {one}" for one in sorted(arguments - described(text))]
        if not inspect.isclass(thing):
            missing += [f"no argument {one}" for one in sorted(described(text) - arguments)]
            if signature.return_annotation not in (None, "None") and "\nReturns:\n" not in text:
                missing.append("what it returns")
    return missing


def examples():
    for path in sorted(path for package in PACKAGES for path in (CHECKOUT / package).rglob("*.py")):
        if ">>> " in path.read_text(encoding="utf-8"):
            name = ".".join(path.relative_to(CHECKOUT).with_suffix("").parts).removesuffix(".__init__")
            for test in doctest.DocTestFinder().find(import_module(name)):
                if test.examples:
                    yield pytest.param(test, id=test.name, marks=[pytest.mark.validation] * (test.name in SLOW))


def test_the_check_notices_what_a_docstring_lacks():
    def double(value, *, exactly=True) -> float:
        """Twice a value, `exactly`.

        Args:
            value: A number.
            times: Gone.
        """

    assert lacks("double", double) == ["an example", "the argument exactly", "no argument times", "what it returns"]


def test_every_public_name_has_its_arguments_its_result_and_an_example():
    assert {name: missing for name, thing in public_objects() if (missing := lacks(name, thing))} == {}


def test_the_reference_draws_on_every_public_package():
    pages = "".join(page.read_text(encoding="utf-8") for page in CHECKOUT.glob("docs/reference/*.md"))
    assert sorted(re.findall(r"automodule:: (\S+)", pages)) == sorted(PUBLIC)


@pytest.fixture(scope="module")
def sick_sicker():
    return calib.run("sick-sicker", quiet=True)


@pytest.mark.parametrize("test", list(examples()))
def test_an_example_gives_what_it_shows(test, request, tmp_path, monkeypatch):
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    source = "".join(example.source for example in test.examples)
    test.globs |= {"calib": calib, "models_jax": models_jax, "np": np, "pd": pd}
    if re.search(r"(?<![\w.\"'-])run\b(?!\()", source) and not re.search(r"^run = ", source, re.M):
        shared = request.getfixturevalue("sick_sicker")
        test.globs["run"] = replace(shared, folder=shutil.copytree(shared.folder, tmp_path / "run"))
    for name, file in GIVEN.items():
        if name in source:
            shutil.copy(request.getfixturevalue("reference") / file, name)
    report = []
    failed, _ = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(
        test, out=report.append
    )
    assert not failed, "".join(report)
    assert not any(example.options.get(doctest.SKIP) for example in test.examples)
