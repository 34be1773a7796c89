"""The error that users are meant to read."""


class SpallcastError(Exception):
    """Bad input or a bad set-up. The text names the cause and the cure, and needs no traceback."""


def how_to_install(extra: str) -> str:
    """By path, since the name on a package index may be someone else's."""
    return f"in spallcast's checkout, run: pip install '.[{extra}]'"
