"""Other people's words inside our errors and printed lines."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

_SHOWN_CHARACTERS = 40


def shown(value: object) -> str:
    """A value as a short line of text, however large or odd it is."""
    if isinstance(value, str | bytes):
        return repr(value[:_SHOWN_CHARACTERS]) + ("..." if len(value) > _SHOWN_CHARACTERS else "")
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, dict):
        return "an object"
    return "null" if value is None else str(value)[:_SHOWN_CHARACTERS]


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def nearest(word: str, known: Iterable[str]) -> str:
    """The cure for a word that is not among the known ones."""
    choices = [choice[:_SHOWN_CHARACTERS] for choice in known]
    word = word[:_SHOWN_CHARACTERS].lower()
    close = get_close_matches(word, choices, n=1) or [
        choice for choice in choices if len(word) > 2 and word in choice
    ]
    return f"did you mean `{close[0]}`?" if close else "choose from " + ", ".join(choices)


def first_few(names: Sequence[str], most: int) -> str:
    """Such as `a, b and 3 more`."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
