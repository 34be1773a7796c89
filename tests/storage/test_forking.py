import itertools
import multiprocessing
import os

import pytest

from spallcast.messages.errors import SpallcastError
from spallcast.storage.forking import interleaved


def refusing():
    yield 0
    raise SpallcastError("line 7 is bad")


def dying():
    yield 0
    os._exit(1)


def test_each_jobs_items_keep_their_order():
    items = list(interleaved([lambda: iter(range(1, 500)), lambda: iter(range(-500, 0))]))
    assert [item for item in items if item > 0] == list(range(1, 500))
    assert [item for item in items if item < 0] == list(range(-500, 0))


@pytest.mark.parametrize(("job", "cause"), [(refusing, "line 7"), (dying, "ended early")])
def test_a_job_that_fails_ends_the_others(job, cause):
    before = set(multiprocessing.active_children())
    with pytest.raises(SpallcastError, match=cause):
        for _ in interleaved([itertools.count, job]):
            pass
    assert set(multiprocessing.active_children()) <= before
