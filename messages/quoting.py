"""Other people's words inside our error messages."""

from collections.abc import Iterable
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


def nearest(word: str, known: Iterable[str]) -> str:
    """The cure for a word that is not among the known ones."""
    choices = [choice[:_SHOWN_CHARACTERS] for choice in known]
    word = word[:_SHOWN_CHARACTERS].lower()
    close = get_close_matches(word, choices, n=1) or [
        choice for choice in choices if len(word) > 2 and word in choice
    ]
    return f"did you mean `{close[0]}`?" if close else "choose from " + ", ".join(choices)
