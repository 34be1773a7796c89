import csv
import io

import numpy as np
import pytest

from spallcast.training.evaluation import Evaluation
from spallcast.training.results import Results
from spallcast.training.scores import Forecasts


@pytest.mark.parametrize("bearing", ["=1", " =1", "a;=1", "a\t@b"])
@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_of_the_predictions_is_a_formula_whatever_the_separator(bearing, separator):
    given_s, file = np.ones((2, 5)), io.StringIO()
    life = Forecasts(bearing, np.array([0.0, 60.0]), given_s, given_s, None)
    Results([Evaluation("wear", (life,))], []).write_predictions(file)
    rows = list(csv.reader(io.StringIO(file.getvalue()), delimiter=separator))
    assert len(rows) == 3
    assert not [cell for row in rows for cell in row if cell.lstrip().startswith(tuple("=+-@"))]
