"""The one kind of error that bad input raises, anywhere in the toolkit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TypeVar

Key = TypeVar("Key")
Result = TypeVar("Result")

_MOST_PROBLEMS = 20


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input: where it is, what was expected and found, and what to do."""

    where: str
    what: str
    advice: str

    def __str__(self) -> str:
        return f"{self.where}: {self.what} {self.advice}"


class InputError(ValueError):
    """Bad input. The command line prints the problems and exits with 2.

    Args:
        problems: Kept as `problems`. Each has the texts `where`, `what` and `advice`.

    Example:
        >>> try:
        ...     calib.load_study("south-afrika")
        ... except calib.InputError as error:
        ...     print(error.problems[0].advice)
        Did you mean 'south-africa'?
    """

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(str(problem) for problem in self.problems)


def for_each(keys: Iterable[Key], function: Callable[[Key], Result]) -> dict[Key, Result]:
    """Apply a function to every key, and report all that fail at once."""
    results: dict[Key, Result] = {}
    problems: list[Problem] = []
    for key in keys:
        try:
            results[key] = function(key)
        except InputError as error:
            problems += error.problems
    if len(problems) > _MOST_PROBLEMS + 1:
        more = Problem("And so on", f"There are {len(problems) - _MOST_PROBLEMS} more.", "Correct these first.")
        problems = [*problems[:_MOST_PROBLEMS], more]
    if problems:
        raise InputError(*problems)
    return results


def suggest(name: str, known: Iterable[str]) -> str:
    """Advice for an unknown name: the nearest known one, or else the list to choose from."""
    names = sorted(known)
    if nearest := get_close_matches(name.lower(), names, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Use one of: {', '.join(names)}." if names else "Remove it."
