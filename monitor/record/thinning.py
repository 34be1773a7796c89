"""Which rows of a series to let go."""

import numpy as np


def denser_at_the_end(shares: np.ndarray) -> np.ndarray:
    """A place from 0 to 10 for each share of a series. Its last tenth takes four of them."""
    return 4 * shares - np.log(1.003 - np.minimum(shares, 1))


def least_missed(holes: np.ndarray, count: int) -> set[int]:
    """Up to `count` rows, no two in a row. `holes` is what each would leave, but for both ends.

    One whose hole is infinite stays.
    """
    dropped: set[int] = set()
    smallest = np.argsort(holes, kind="stable")[: 2 * count]
    for index in (smallest[holes[smallest] < np.inf] + 1).tolist():
        if index - 1 not in dropped and index + 1 not in dropped:
            dropped.add(index)
            if len(dropped) == count:
                break
    return dropped
