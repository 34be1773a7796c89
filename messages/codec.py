"""The contract's payloads, from bytes and to bytes. Bad input raises `SpallcastError`."""

import codecs
import re
from contextlib import suppress
from datetime import UTC, tzinfo
from itertools import islice
from typing import Any, TypeVar, get_args

import msgspec
import numpy as np
from msgspec import Raw
from msgspec.json import Decoder
from numpy.typing import NDArray

from . import bulk, samples
from .errors import SpallcastError
from .events import Command, Frame, Stamp, Summary, Verb
from .limits import Limits, check_name
from .machines import MachineStatus
from .outputs import Alert, Forgotten, Output, Rejected, Reply, Status
from .payloads import CommandPayload, MeasurementPayload, Packed
from .quoting import shown
from .times import format_time, parse_duration, parse_time
from .topics import encode_id
from .units import factor
from .values import check_value

T = TypeVar("T")
_Channel = list[float] | Packed | bulk.Numbers

_LIMITS = Limits()
_MEASUREMENT = Decoder(MeasurementPayload[list[float] | Packed])
_ENVELOPE = Decoder(MeasurementPayload[Raw])
_COMMAND = Decoder(CommandPayload)
_CHANNEL = Decoder(list[float] | Packed)
_encode = msgspec.json.Encoder().encode

_SMALL_BYTES = 1 << 18  # up to here, parsing first and counting afterwards costs little
_SPARE_KEYS = 10_000  # for the keys that we ignore
# Counts keys unparsed: a message of nothing else would take many times its size in memory.
_KEY_END = re.compile(rb'"\s*+:')
# What C, Python and Arduino print for no number. Strings are matched only to be passed by.
_NOT_A_NUMBER = re.compile(rb'"(?:[^"\\]++|\\.)*+"?|(-?(?:nan|inf(?:inity)?|ovf))', re.IGNORECASE)
_MOST_MENDED = 200_000  # strings and such words, in one payload
_NO_NUMBER = "NaN or Infinity is not a number in JSON: leave it out"
_REASON_CHARACTERS = 300


def parse_json(payload: bytes, decoder: "Decoder[T]", limits: Limits) -> T:
    """Parse a payload that is within the limits of size and nesting."""
    limits.check("message_bytes", len(payload), "bytes in the message")
    # Windows tools put a mark first, and C programs send their string's terminator.
    payload = payload.removeprefix(codecs.BOM_UTF8).rstrip(b"\0")
    if not payload or payload.isspace():
        raise SpallcastError("the payload is empty")
    limits.check_nesting(payload)
    try:
        return decoder.decode(payload)
    except msgspec.ValidationError as error:
        raise SpallcastError(f"wrong type or value: {_brief(error)}") from None
    except UnicodeDecodeError:
        raise SpallcastError("the payload is not JSON in UTF-8") from None
    except msgspec.DecodeError as error:
        fault = _brief(error)
    # As text, such a word does no harm where nothing reads it.
    mended = _NOT_A_NUMBER.sub(_quoted, payload, count=_MOST_MENDED)
    if len(mended) == len(payload):
        raise SpallcastError(f"the payload is not valid JSON: {fault}")
    try:
        return decoder.decode(mended)
    except (msgspec.DecodeError, UnicodeDecodeError):
        raise SpallcastError(_NO_NUMBER) from None


def _quoted(found: re.Match[bytes]) -> bytes:
    return b'"%s"' % found[1] if found[1] else found[0]


def parse_measurement(
    payload: bytes,
    arrived_s: float | None = None,
    *,
    redelivered: bool = False,
    zone: tzinfo = UTC,
    limits: Limits = _LIMITS,
) -> Frame | Summary:
    """Read a frame or a summary. `arrived_s` is None in a recording, which must give times."""
    sent = _measurement(payload, limits)
    if sent.time is not None:
        time_s = parse_time(sent.time, zone, arrived_s)
    elif arrived_s is not None:
        time_s = round(arrived_s, 6)
    else:
        raise SpallcastError("`time` is missing, and a recording has no time of arrival")
    stamp = Stamp(time_s, sent.time is not None, sent.seq, arrived_s, redelivered)
    rpm = None if sent.rpm is None else abs(sent.rpm)  # drives sign the direction
    if sent.channels is not None:
        if sent.sample_rate_hz is None:
            raise SpallcastError("a frame needs `sample_rate_hz`")
        channels = {name: _values(values) for name, values in sent.channels.items()}
        return Frame(
            stamp,
            samples.checked_rate(sent.sample_rate_hz),
            tuple(channels),
            samples.stack(channels, factor(sent.unit or "g", "acceleration"), limits),
            rpm,
            sent.running,
            sent.source or "waveform",
            sent.range_g,
            sent.defect_mm,
            sent.load,
        )
    if sent.indicators is None:
        raise SpallcastError(
            "neither `channels` (a frame) nor `indicators` (a summary) is there: "
            "a payload of another shape needs a mapping in the config"
        )
    indicators = _flatten(sent.indicators, limits)
    source = sent.source or "summary"
    return Summary(stamp, indicators, rpm, sent.running, source, sent.defect_mm, sent.load)


def parse_command(
    payload: bytes,
    arrived_s: float | None = None,
    *,
    retained: bool = False,
    zone: tzinfo = UTC,
    limits: Limits = _LIMITS,
) -> Command:
    """Read a command."""
    try:
        sent = parse_json(payload, _COMMAND, limits)
    except SpallcastError as error:
        if "`$.command`" not in str(error):
            raise
        raise SpallcastError(f"{error}: the commands are {', '.join(get_args(Verb))}") from None
    return Command(
        command=sent.command,
        arrived_s=arrived_s,
        time_s=None if sent.time is None else parse_time(sent.time, zone, arrived_s),
        id=None if sent.id is None else str(sent.id),
        life=sent.life,
        found=sent.found,
        for_s=None if sent.for_ is None else float(parse_duration(sent.for_)),
        by=sent.by,
        note=sent.note,
        retained=retained,
        alert=sent.alert,
        undoes=None if sent.undoes is None else str(sent.undoes),
    )


def encode_measurement(
    measurement: Frame | Summary, *, arrays: bool = False, bearing: str | None = None
) -> bytes:
    """The payload that gives this back exactly. With `bearing`, a line of a recording."""
    sent = MeasurementPayload[Any](
        bearing=bearing,
        time=format_time(measurement.stamp.time_s),
        rpm=_plain(measurement.rpm),
        load=_plain(measurement.load),
        running=measurement.running,
        seq=measurement.stamp.seq,
        defect_mm=_plain(measurement.defect_mm),
    )
    if isinstance(measurement, Frame):
        sent.sample_rate_hz = float(measurement.sample_rate_hz)
        sent.unit = "g"
        sent.range_g = _plain(measurement.range_g)
        sent.channels = {
            name: row.tolist() if arrays else Packed(float32=row.astype("<f4").tobytes())
            for name, row in zip(measurement.channels, measurement.samples_g, strict=True)
        }
    else:
        sent.indicators = {}
        for indicator, value in measurement.indicators.items():
            channel, _, name = indicator.partition(".")
            sent.indicators.setdefault(channel, {})[name] = float(value)
    if measurement.source != ("waveform" if isinstance(measurement, Frame) else "summary"):
        sent.source = measurement.source
    return _encode(sent)


def encode_command(command: Command, *, bearing: str | None = None) -> bytes:
    """A command's payload. With `bearing`, a line of a recording."""
    return _encode(
        CommandPayload(
            bearing=bearing,
            command=command.command,
            time=None if command.time_s is None else format_time(command.time_s),
            id=command.id,
            life=command.life,
            alert=command.alert,
            found=command.found,
            undoes=command.undoes,
            for_=_plain(command.for_s),
            by=command.by,
            note=command.note,
        )
    )


def publication(output: Output | MachineStatus, prefix: str) -> tuple[str, bytes, bool] | None:
    """An output's topic, payload and retain flag, or None for what only the archive takes."""
    match output:
        case Status():
            return f"{prefix}/status/{encode_id(output.bearing)}", _encode(output), True
        case Alert():
            return f"{prefix}/alert/{encode_id(output.bearing)}", _encode(output), False
        case Reply():
            return f"{prefix}/reply/{encode_id(output.bearing)}", _encode(output), False
        case MachineStatus():
            payload = _encode(output) if output.bearings else b""
            return f"{prefix}/machine/{encode_id(output.machine)}", payload, True
        case Rejected():
            return f"{prefix}/rejected", _encode(output), False
        case Forgotten():
            return f"{prefix}/status/{encode_id(output.bearing)}", b"", True
        case _:
            return None


def _measurement(payload: bytes, limits: Limits) -> MeasurementPayload[_Channel]:
    """Parse in one pass if that is cheap and works; else count first, and name what is wrong."""
    if len(payload) <= _SMALL_BYTES:
        with suppress(SpallcastError):
            small: MeasurementPayload[Any] = parse_json(payload, _MEASUREMENT, limits)
            return small
    limits.check("message_bytes", len(payload), "bytes in the message")
    most_keys = 3 * limits.channels + limits.indicators + _SPARE_KEYS
    if payload.count(b":") > most_keys and any(islice(_KEY_END.finditer(payload), most_keys, None)):
        limits.check_nesting(payload)
        limit = "channels" if b'"channels"' in payload else "indicators"
        raise limits.refusal(limit, f"too many {limit} or other keys")
    sent: MeasurementPayload[Any] = parse_json(payload, _ENVELOPE, limits)
    if sent.channels:
        limits.check("channels", len(sent.channels), "channels")
        sent.channels = {name: _channel(name, raw, limits) for name, raw in sent.channels.items()}
    return sent


def _channel(name: str, raw: Raw, limits: Limits) -> _Channel:
    # A parsed number takes 32 bytes, so count them first where there may be too many.
    if len(raw) > 2 * limits.samples:
        limits.check("samples", bytes(raw).count(b",") + 1, "samples in a channel")
    try:
        is_long_list = len(raw) > bulk.SLICE and memoryview(raw)[0] == ord("[")
        return bulk.numbers(bytes(raw)) if is_long_list else _CHANNEL.decode(raw)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        if re.search(rb'(?i)"-?(nan|inf(inity)?|ovf)"', raw):
            raise SpallcastError(f"channel {shown(name)}: {_NO_NUMBER}") from None
        raise SpallcastError(
            f"channel {shown(name)} is neither numbers nor packed samples: {_brief(error)}"
        ) from None


def _values(sent: _Channel) -> NDArray[np.generic]:
    if isinstance(sent, np.ndarray):
        return sent
    return samples.from_numbers(sent) if isinstance(sent, list) else samples.from_packed(sent)


def _flatten(channels: dict[str, dict[str, float | None]], limits: Limits) -> dict[str, float]:
    limits.check("channels", len(channels), "channels")
    limits.check("indicators", sum(map(len, channels.values())), "indicators")
    indicators = {}
    for channel, values in channels.items():
        check_name(channel, "a channel")
        for name, value in values.items():
            check_name(name, "an indicator")
            if value is not None:
                if value < 0:
                    check_value(f"{channel}.{name}", value)
                indicators[f"{channel}.{name}"] = value
    if not indicators:
        raise SpallcastError("`indicators` holds no value")
    return indicators


def _plain(number: float | None) -> float | None:
    return None if number is None else float(number)


def _brief(error: Exception) -> str:
    text = str(error)
    half = _REASON_CHARACTERS // 2
    return text if len(text) <= _REASON_CHARACTERS else f"{text[:half]}...{text[-half:]}"
