"""The live dataflow. The ids of steps with state are keys in the recovery store: keep them."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import bytewax.operators as op
from bytewax.dataflow import Dataflow
from bytewax.inputs import Source
from bytewax.outputs import Sink

from ..config.file import Config
from ..connectors.vitals import Health
from ..messages.outputs import Alert, Output, Rejected, Reply
from ..messages.records import Point
from ..operators.decode import decode
from ..operators.profiles import Profiles
from .crossing import Bundled, bundle, cross, measure_long
from .gaps import report_gaps
from .internal_input import InternalInput
from .last_status import last_status
from .machines import machines
from .pipeline import analyse

_log = logging.getLogger("spallcast")


class Sinks(NamedTuple):
    """Where the outputs go."""

    publish: Bundled  # in each process, which keeps a bearing's order and spares an exchange
    of_fleet: Mapping[str, Bundled]  # in the first process, by step id
    taps: Sequence[Sink[Any]] = ()


def live_flow(
    config: Config,
    profiles: Profiles,
    source: Source[Any],
    internal: InternalInput,
    sinks: Sinks,
    health: Health,
) -> Dataflow:
    """From spooled messages to every sink."""
    clustered = len(config.cluster.addresses) > 1
    flow = Dataflow("spallcast")
    given = internal.split(op.input("spool", flow, source))
    events = decode("decode", given.spooled, config.inputs)
    if clustered:
        events = measure_long("measure_long", events, config.inputs, profiles)
    report_gaps(events, config.inputs, health)
    events = op.merge("with_reviews", events, given.events)
    outputs = analyse(events, config, profiles)
    outputs = op.flat_map_batch("observe", outputs, lambda batch: _observe(batch, health))
    outputs = op.merge("with_leftovers", outputs, given.leftover_bearings)
    outputs = last_status("last_status", outputs)
    of_machines = machines("machines", outputs, given.leftover_machines)
    outputs = op.merge("with_machines", outputs, of_machines)
    bundles = bundle("bundle", outputs)
    op.output("publish", bundles, sinks.publish)
    if clustered:
        bundles = cross("to_first", bundles)
    for step_id, sink in sinks.of_fleet.items():
        op.output(step_id, bundles, sink)
    for number, tap in enumerate(sinks.taps):
        op.output(f"tap{number}", outputs, tap)
    return flow


def _observe(batch: list[tuple[str, Output]], health: Health) -> list[tuple[str, Output]]:
    """Count and log. Users' text is quoted, so that it cannot pass for a line of ours."""
    measured = 0
    for bearing, output in batch:
        match output:
            case Point():
                measured += 1
            case Alert():
                _log.info(
                    "%r: %s alert is %s: %r", bearing, output.kind, output.level, output.reason
                )
            case Reply():
                _log.info("%r: %s: %r", bearing, output.command, output.reason)
            case Rejected():
                health.counts["rejected"] += output.count
                _log.warning("rejected %d on %r: %r", output.count, output.topic, output.reason)
    health.counts["measurements"] += measured
    return batch
