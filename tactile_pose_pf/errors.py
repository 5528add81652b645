"""The one error that users are expected to meet, and help in wording it."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Something the user supplied is wrong. The message is one line that names it and the cause."""

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(line.strip() for line in message.splitlines()))


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is unknown, with the nearest known name or else the choices."""
    choices = list(known)
    nearest = difflib.get_close_matches(name, choices, n=1)
    if nearest:
        return f"unknown {kind} '{name}'; did you mean '{nearest[0]}'?"
    listed = ", ".join(choices[:24]) + (", ..." if len(choices) > 24 else "")
    return f"unknown {kind} '{name}'; known: {listed or 'none'}"
