from zoneinfo import ZoneInfo

import pytest

from spallcast.connectors.wording import sentence

CHICAGO = ZoneInfo("America/Chicago")


def test_a_sentence_has_its_times_in_the_zone():
    assert sentence("silent since 2026-03-01T08:00:00Z", CHICAGO) == "Silent since 1 Mar 2026 02:00"


@pytest.mark.parametrize("name", ["2026-13-45T99:00:00Z", "0001-01-01T00:00:00Z"])
def test_a_name_that_only_looks_like_a_time_stays_as_it_is(name):
    assert sentence(f"x.{name} is rising", CHICAGO) == f"x.{name} is rising"
