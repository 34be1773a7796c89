import math

import pytest

from spallcast.prognostics import FitSettings, ModelError
from spallcast.prognostics.registry import method
from support.log_lives import wearing_lives


def damaged_copies(value):
    """Each way to spoil one leaf or drop one key. Of a list, only the first item is spoilt."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield {other: value[other] for other in value if other != key}
            yield from (value | {key: spoilt} for spoilt in damaged_copies(item))
    elif isinstance(value, list):
        yield []
        yield from ([spoilt, *value[1:]] for spoilt in damaged_copies(value[0]))
    else:
        yield from (None, math.nan, math.inf, 1 if isinstance(value, str) else "1")


@pytest.mark.parametrize("name", ["two-phase", "neural", "weibull", "lu-meeker", "exponential"])
def test_parameters_come_back_whole_and_damaged_ones_are_refused(name):
    model = method(name).fit(wearing_lives(3), FitSettings())
    assert method(name).from_parameters(model.parameters()) == model
    for parameters in damaged_copies(model.parameters()):
        with pytest.raises(ModelError, match="fit it again"):
            method(name).from_parameters(parameters)


def test_a_number_out_of_range_is_named():
    with pytest.raises(ModelError, match="scale_s"):
        method("weibull").from_parameters({"shape": 2.0, "scale_s": -1.0})
