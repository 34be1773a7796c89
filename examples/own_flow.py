"""spallcast's operators between a source and a sink of your own.

Reads `bearing,time,rms_g` rows from a CSV and prints a line for each alert:

    python -m bytewax.run "examples/own_flow.py:flow('levels.csv')"
"""

from pathlib import Path

import bytewax.operators as op
from bytewax.connectors.files import CSVSource
from bytewax.connectors.stdio import StdOutSink
from bytewax.dataflow import Dataflow

from spallcast.operators import Alert, Stamp, Summary, indicators, track


def summary(row):
    return row["bearing"], Summary(Stamp(float(row["time"])), {"x.rms_g": float(row["rms_g"])})


def line(item):
    bearing, output = item
    return f"{bearing} {output.level}: {output.reason}" if isinstance(output, Alert) else None


def flow(path):
    dataflow = Dataflow("own_flow")
    rows = op.input("rows", dataflow, CSVSource(Path(path)))
    measurements = indicators("indicators", op.map("summary", rows, summary))
    outputs = track("track", measurements)
    op.output("print", op.filter_map("line", outputs, line), StdOutSink())
    return dataflow
