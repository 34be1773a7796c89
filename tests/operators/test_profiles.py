import bytewax.operators as op
import pytest
from bytewax.dataflow import Dataflow
from bytewax.testing import TestingSource

from spallcast.messages.errors import SpallcastError
from spallcast.operators import indicators, track


@pytest.mark.parametrize("step", [indicators, track])
def test_a_dict_of_profiles_is_refused_while_the_flow_is_built(step):
    up = op.input("in", Dataflow("mine"), TestingSource([]))
    with pytest.raises(SpallcastError, match="is a dict, and must be a function"):
        step("step", up, {"pump": {}})
