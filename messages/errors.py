"""The error that users are meant to read."""


class SpallcastError(Exception):
    """Bad input or a bad set-up. The text names the cause and the cure, and needs no traceback."""
