"""Lines for a person, while a progress bar may be showing."""

import sys

from tqdm import tqdm

from ..messages.quoting import printable


def tell(text: str) -> None:
    tqdm.write(printable(text), file=sys.stderr)
