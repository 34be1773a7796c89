"""The live dataflow. Step ids are keys in the recovery store: never rename one."""

import logging
from collections.abc import Mapping
from typing import Any

import bytewax.operators as op
from bytewax.dataflow import Dataflow
from bytewax.inputs import Source
from bytewax.outputs import Sink

from ..config.file import Config
from ..connectors.vitals import Health
from ..messages.outputs import Alert, Output, Rejected, Reply, Status
from ..operators.decode import decode
from ..operators.profiles import Profiles
from .errands import Errands
from .gaps import report_gaps
from .last_status import last_status
from .machines import machines
from .pipeline import analyse

_log = logging.getLogger("spallcast")


def live_flow(
    config: Config,
    profiles: Profiles,
    source: Source[Any],
    errands: Errands,
    sinks: Mapping[str, Sink[Any]],
    health: Health,
) -> Dataflow:
    """From spooled messages to every sink, by step id."""
    flow = Dataflow("spallcast")
    messages = op.input("spool", flow, source)
    events = decode("decode", messages, config.inputs)
    report_gaps(events, config.inputs, health)
    events = op.merge("with_errands", events, errands.stream(flow))
    outputs = analyse(events, config, profiles)
    outputs = op.flat_map_batch("observe", outputs, lambda batch: _observe(batch, health))
    outputs = last_status("last_status", outputs)
    outputs = op.merge("with_machines", outputs, machines("machines", outputs))
    for step_id, sink in sinks.items():
        op.output(step_id, outputs, sink)
    return flow


def _observe(batch: list[tuple[str, Output]], health: Health) -> list[tuple[str, Output]]:
    """Count and log. Users' text is quoted, so that it cannot pass for a line of ours."""
    measured = 0
    for bearing, output in batch:
        match output:
            case Status():
                measured += output.quality != "stale"
            case Alert():
                _log.info(
                    "%r: %s alert is %s: %r", bearing, output.kind, output.level, output.reason
                )
            case Reply():
                measured -= output.applied and output.command != "forget"  # it gave a status too
                _log.info("%r: %s: %r", bearing, output.command, output.reason)
            case Rejected():
                health.counts["rejected"] += output.count
                _log.warning("rejected %d on %r: %r", output.count, output.topic, output.reason)
    health.counts["measurements"] += measured
    return batch
