"""One message to what it holds, by the contract or by the config's mappings."""

from .codec import parse_command, parse_measurement
from .errors import SpallcastError
from .events import Command, Frame, Message, Summary, Tick
from .inputs import Inputs
from .mappings import mapped
from .mappings.assembly import Assembler, Assemblies
from .mappings.mapped import Signal
from .mappings.places import Levels, topic_pattern
from .outputs import Rejected
from .refusals import refusal
from .topics import decode_id

Read = tuple[str, Frame | Summary | Signal | Command] | Rejected
Match = tuple[int, Levels]  # a mapping's index, and the values of its topic's wildcards

# What the spool keeps of an oversized payload, before its length.
OVERSIZED = b"\0oversized:"


class Reader:
    """Its only state is the measurements that wait for their other parts."""

    def __init__(self, inputs: Inputs, assemblies: Assemblies | None = None) -> None:
        self._inputs = inputs
        self._assembler = Assembler(inputs, assemblies or Assemblies())
        # A closing topic comes first, since the chunks' own pattern may cover it too.
        self._patterns = [
            [topic_pattern(topic) for topic in reversed(mapping.topics)]
            for mapping in inputs.mappings
        ]

    def matches(self, topic: str) -> list[Match]:
        """The mappings that read a topic. Commands and our own output are never theirs."""
        if not self._patterns or self._inputs.is_ours(topic):
            return []
        found = []
        for index, patterns in enumerate(self._patterns):
            for pattern in patterns:
                if (levels := pattern.levels(topic)) is not None:
                    found.append((index, levels))
                    break
        kind = self._inputs.split(topic)[0]
        if kind in ("frames", "command"):  # only a mapping that spells it out takes one over
            ours = f"{self._inputs.prefix}/frames/"
            return [one for one in found if self._inputs.mappings[one[0]].topic.startswith(ours)]
        return found

    def read(self, message: Message) -> list[Read]:
        """Never raises: an exception would stop the flow, and recovery would meet it again."""
        outputs: list[Read] = []
        for match in self.matches(message.topic) or [None]:
            try:
                self._check_size(message.payload)
                outputs += self._mapped(message, *match) if match else self._contract(message)
            except Exception as error:
                if (refused := refusal(message.topic, error)) not in outputs:
                    outputs.append(refused)
        return outputs

    def expire(self, tick: Tick) -> list[Read]:
        return [*self._assembler.expire(tick)]

    def _check_size(self, payload: bytes) -> None:
        size = len(payload)
        if payload.startswith(OVERSIZED):
            size = int(payload[len(OVERSIZED) :][:20])
            raise self._inputs.limits.refusal("message_bytes", f"{size:,} bytes in the message")
        self._inputs.limits.check("message_bytes", size, "bytes in the message")

    def _contract(self, message: Message) -> list[Read]:
        inputs = self._inputs
        kind, levels = inputs.split(message.topic)
        if kind not in ("frames", "command"):
            if inputs.is_ours(message.topic):
                return []
            raise SpallcastError(
                f"no mapping reads this topic, and it is not under {inputs.prefix}/frames/"
            )
        bearing = decode_id(levels)
        inputs.limits.check_id(bearing)
        if kind == "command":
            event = parse_command(
                message.payload,
                message.arrived_s,
                retained=message.retained,
                zone=inputs.zone,
                limits=inputs.limits,
            )
        else:
            event = parse_measurement(
                message.payload,
                message.arrived_s,
                redelivered=message.retained or message.duplicate,
                zone=inputs.zone,
                limits=inputs.limits,
            )
        return [(bearing, event)]

    def _mapped(self, message: Message, index: int, levels: Levels) -> list[Read]:
        mapping = self._inputs.mappings[index]
        if mapping.chunks or mapping.gather:
            return [*self._assembler.add(index, levels, message)]
        outputs: list[Read] = []
        for scope in mapped.scopes(mapping, levels, message.payload, self._inputs):
            try:
                outputs += mapped.read(mapping, scope, [scope], message, self._inputs)
            except SpallcastError as error:
                outputs.append(refusal(message.topic, error))
        return outputs
