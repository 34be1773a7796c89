"""Recordings as files, and the ways in which people and spreadsheets save them again."""

import re

import numpy as np

from spallcast.connectors.recordings import Hints, open_runs


def read(path, **hints):
    """The events of the one run at this path."""
    (run,) = open_runs([path], Hints(**hints))
    return [event for _, event in run.events()]


def noise(seed, channels=2, samples=64):
    """Samples with three decimals. (channel, sample)"""
    return np.random.default_rng(seed).normal(size=(channels, samples)).round(3)


def table(columns, heading=None, delimiter=","):
    rows = [delimiter.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "".join(f"{line}\n" for line in ([heading] if heading else []) + rows)


def _decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def _quoted(text):
    return re.sub(r"[^,\n]+", lambda cell: f'"{_decimal_commas(cell[0])}"', text)


def _each_line(text, change):
    return "".join(f"{change(line)}\n" for line in text.splitlines())


# From a clean comma-separated text to the bytes of a file that means the same.
SPELLINGS = {
    "clean": str.encode,
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", "  ").encode(),
    "padded": lambda text: text.replace(",", " , ").encode(),
    "decimal commas": lambda text: _decimal_commas(text.replace(",", ";")).encode(),
    "tabs and decimal commas": lambda text: _decimal_commas(text.replace(",", "\t")).encode(),
    "quoted decimal commas": lambda text: _quoted(text).encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last line break": lambda text: text.rstrip().encode(),
    "title": lambda text: f"Lager f\xfcr Pumpe 7 (Export vom 1.3.2026)\n\n{text}".encode("cp1252"),
    "preamble": lambda text: f"sep=,\n# logger 2.1\nSerial,4711\nGain,2.5\n{text}".encode(),
    "empty rows": lambda text: _each_line(text, lambda line: f"{line}\n\n,,").encode(),
    "trailing delimiter": lambda text: _each_line(text, lambda line: f"{line},").encode(),
    "upper case": lambda text: text.upper().encode(),
    "typographic minus": lambda text: re.sub(r"(?m)(^|,)-", "\\1\u2212", text).encode(),
}
