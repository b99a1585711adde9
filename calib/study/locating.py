"""Where a key stands, for messages: its line of `study.toml`, which the TOML parser does not keep, or its argument."""

import re
from collections.abc import Sequence

_PART = r"""[\w-]+|"[^"]*"|'[^']*'"""
_KEY = rf"(?:{_PART})(?:\s*\.\s*(?:{_PART}))*"
_HEADER = re.compile(rf"\s*\[\[?\s*({_KEY})\s*\]\]?\s*(#.*)?$")
_ASSIGNMENT = re.compile(rf"\s*({_KEY})\s*=")


class Locator:
    def __init__(self, file: str, text: str) -> None:
        self.file = file
        self._lines: dict[tuple[str, ...], int] = {}
        table: tuple[str, ...] = ()
        for number, line in enumerate(text.splitlines(), start=1):
            if header := _HEADER.match(line):
                key = table = _parts(header[1])
            elif assignment := _ASSIGNMENT.match(line):
                key = table + _parts(assignment[1])
            else:
                continue
            for length in range(1, len(key) + 1):
                self._lines.setdefault(key[:length], number)

    def __call__(self, *key: str | int) -> str:
        """Such as `study.toml, line 12 (sampler.chains)`. A key that is absent gets the line of its table."""
        path: Sequence[str] = [str(part) for part in key]
        known = (self._lines.get(tuple(path[:length])) for length in range(len(path), 0, -1))
        line = next((number for number in known if number), None)
        return self.file + (f", line {line}" if line else "") + (f" ({'.'.join(path)})" if path else "")


class ArgumentLocator(Locator):
    def __init__(self) -> None:
        super().__init__("make_study", "")

    def __call__(self, *key: str | int) -> str:
        """Such as `sampler['chains']`."""
        argument, *within = (key[1:] if key[:1] == ("data",) else key) or [self.file]
        return str(argument) + "".join(f"[{part!r}]" for part in within)


def _parts(key: str) -> tuple[str, ...]:
    return tuple(part.strip("\"'") for part in re.findall(_PART, key))
