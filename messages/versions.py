"""The one check that every stored format makes of its version."""

from .errors import SpallcastError


def refuse_newer(
    what: str, found: object, newest: int, error: type[Exception] = SpallcastError
) -> None:
    """Raise if `found` is a version past `newest`. Whether it is a version at all is not asked."""
    if isinstance(found, int) and found > newest:
        raise error(
            f"{what} was written by a newer spallcast (version {found}; this one reads up to "
            f"{newest}): upgrade spallcast. Nothing was changed"
        )


def version_of(stored: object) -> object:
    """The version that plain data carries, if any."""
    return stored.get("version") if isinstance(stored, dict) else None
