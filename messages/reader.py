"""One message to what it holds, by the contract or by the config's mappings."""

from collections.abc import Sequence

from .codec import parse_command, parse_measurement
from .errors import SpallcastError
from .events import Command, Frame, Message, Summary, Tick
from .inputs import Inputs
from .mappings import mapped, sparkplug
from .mappings.assembly import Assembler, Assemblies
from .mappings.places import Levels, Scope, topic_pattern
from .outputs import Rejected
from .refusals import refusal
from .signals import Signal
from .topics import decode_id, matches

Read = tuple[str, Frame | Summary | Signal | Command] | Rejected
Match = tuple[int, Levels]  # a mapping's index, and the values of its topic's wildcards

# What the spool keeps of an oversized payload, before its length.
OVERSIZED = b"\0oversized:"


class Reader:
    """Its only state is the measurements that wait for other parts, and Sparkplug's births."""

    def __init__(
        self,
        inputs: Inputs,
        assemblies: Assemblies | None = None,
        births: sparkplug.Births | None = None,
    ) -> None:
        self._metrics = sparkplug.Metrics({} if births is None else births, inputs.limits)
        self._birth_filters = inputs.birth_filters()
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
            of_data = self._inputs.mappings[index].is_sparkplug and sparkplug.data_topic(topic)
            for pattern in patterns:
                if (levels := pattern.levels(of_data or topic)) is not None:
                    found.append((index, levels))
                    break
        kind = self._inputs.split(topic)[0]
        if kind in ("frames", "command"):  # only a mapping that spells it out takes one over
            ours = f"{self._inputs.prefix}/frames/"
            return [one for one in found if self._inputs.mappings[one[0]].topic.startswith(ours)]
        return found

    def is_birth(self, topic: str) -> bool:
        """Whether a topic is that of a Sparkplug birth which a mapping depends on."""
        return any(matches(births, topic) for births in self._birth_filters)

    def read(self, message: Message) -> list[Read]:
        """Never raises: an exception would stop the flow, and recovery would meet it again."""
        outputs: list[Read] = []
        found: Sequence[Match | None] = self.matches(message.topic) or [None]
        if message.topic.startswith(sparkplug.NAMESPACE) and not message.payload.startswith(b"{"):
            mappings = self._inputs.mappings
            binary = [one for one in found if one and mappings[one[0]].is_sparkplug]
            if binary or self.is_birth(message.topic):
                outputs += self._sparkplug(message, binary)
                found = [one for one in found if one and one not in binary]
        for match in found:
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
                f"no mapping reads this topic, and it is not under {inputs.prefix}/frames/. "
                "If `prefix` or a mapping was changed, the broker may have queued it before"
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
        scopes = mapped.scopes(mapping, levels, message.payload, self._inputs)
        return self._records(message, index, scopes)

    def _sparkplug(self, message: Message, found: list[Match]) -> list[Read]:
        if sparkplug.data_topic(message.topic) is None:
            return []
        inputs = self._inputs
        # A speed that comes with a reading holds for it.
        found = sorted(found, key=lambda match: not inputs.mappings[match[0]].is_signal)
        outputs: list[Read] = []
        try:
            self._check_size(message.payload)
            for document in self._metrics.documents(message.topic, message.payload):
                for index, levels in found:
                    scopes = mapped.records(inputs.mappings[index], levels, document, inputs)
                    outputs += self._records(message, index, scopes)
        except Exception as error:
            outputs.append(refusal(message.topic, error))
        return outputs

    def _records(self, message: Message, index: int, scopes: list[Scope]) -> list[Read]:
        mapping = self._inputs.mappings[index]
        outputs: list[Read] = []
        for scope in scopes:
            try:
                outputs += mapped.read(mapping, scope, [scope], message, self._inputs)
            except SpallcastError as error:
                outputs.append(refusal(message.topic, error))
        return outputs
