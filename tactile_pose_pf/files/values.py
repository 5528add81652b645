"""Reading one value as people type it."""

import math
import re
from collections.abc import Iterable

from tactile_pose_pf.errors import InputError, unknown_name

_LOOKALIKES = str.maketrans("\u2212\uff0d\uff0e", "--.")
_FLAGS = {"true": True, "yes": True, "on": True, "1": True}
_FLAGS |= {"false": False, "no": False, "off": False, "0": False}


def to_number(raw: object, name: str) -> float:
    """Read a finite number, with a decimal point or a decimal comma."""
    text = str(raw).strip().translate(_LOOKALIKES)
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"{name}: the comma in '{text}' is ambiguous; use a decimal point or none")
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name}: expected a finite number, got '{text[:40]}'")
    return number


def to_integer(raw: object, name: str) -> int:
    number = to_number(raw, name)
    if not number.is_integer():
        raise InputError(f"{name}: expected a whole number, got '{raw}'")
    return int(number)


def to_flag(raw: object, name: str) -> bool:
    try:
        return _FLAGS[str(raw).strip().lower()]
    except KeyError:
        raise InputError(f"{name}: expected true or false, got '{raw}'") from None


def to_choice(raw: object, name: str, choices: Iterable[str]) -> str:
    """Match one of `choices`: exactly if possible, else in any letter case."""
    text, known = str(raw).strip(), list(choices)
    alike = [text] if text in known else [c for c in known if c.casefold() == text.casefold()]
    if len(alike) != 1:
        raise InputError(unknown_name(name, text, known))
    return alike[0]


def refuse_repeats(names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{name} is given twice")
        seen.add(name)
