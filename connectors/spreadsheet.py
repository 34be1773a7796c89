"""Users' text in a CSV file that a spreadsheet may open."""

import re

# Where a cell may begin: a spreadsheet set to semicolons or tabs splits at those, quoted or not.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def inert(text: str) -> str:
    """An apostrophe keeps text from being run as a formula."""
    return _FORMULA.sub(r"\1'", text.replace("\0", "\ufffd"))
