"""The errors that reach users, and helpers to word them."""

import difflib
import math
import numbers
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class SetupError(ImportError):
    """The installation lacks something. The message lists the ways to get it."""


class SolveError(RuntimeError):
    """A computation on valid input did not succeed."""


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest choice, or all of them if none is near."""
    names = [str(choice) for choice in choices]
    near = difflib.get_close_matches(str(word).lower(), names, n=1)
    if near:
        return f"Did you mean {near[0]!r}?"
    return f"Choose from: {', '.join(names[:30])}." if names else "There are none to choose from."


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file or a key) in front of any InputError that does not start with it already."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(place)):
            raise
        raise type(error)(f"{place}: {error}") from None


def listed(value: object) -> list[object]:
    """The entries of a sequence or an array, or the one number."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: object) -> float:
    if (number := finite(name, value)) <= 0:
        raise InputError(f"{name} must be positive, not {number:g}.")
    return number


def whole(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
