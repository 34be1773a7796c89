"""A YAML file as a tree of text that remembers its lines.

YAML's own guesses are never made (`no` as false, `010` as 8, `1:30` as 90, `1.10` as 1.1): a value
stays as it was written until the key's type says how to read it.
"""

import re
from dataclasses import dataclass

import yaml

from ..messages.encodings import unicode_encoding
from ..messages.errors import SpallcastError
from ..messages.quoting import shown

_MOST_VALUES = 1_000_000  # with aliases expanded: some 50 for each of 20,000 bearings
_DEEPEST = 32
_COMMENTED_FILTER = re.compile(r"^ +#:(?: *\{| *$)", re.MULTILINE)
_CURLY_QUOTES = "\u201c\u201d\u201e\u2018\u2019"


@dataclass(frozen=True)
class Node:
    line: int
    value: "str | list[Node] | dict[str, Node] | None"


def decode_text(data: bytes) -> str:
    """The text of a file as editors save it: UTF-8, UTF-16 or UTF-32, with or without a mark."""
    try:
        return data.decode(unicode_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SpallcastError(f"line {line}: this is not Unicode: save the file as UTF-8") from None


def parse_tree(text: str) -> Node:
    """Parse one YAML document. No error quotes the text, which may hold a secret."""
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))
    text = re.sub(r"(?<=\S)[ \t]+$|^[ \t]+$", "", text, flags=re.MULTILINE)
    if found := re.search(r"^ *[\t\u00a0]+ *[^#\s]", text, re.MULTILINE):
        raise SpallcastError(
            f"line {_line_at(text, found.start())}: indent with plain spaces, "
            "not with tabs or no-break spaces"
        )
    if found := _COMMENTED_FILTER.search(text):
        raise SpallcastError(
            f'line {_line_at(text, found.start())}: a bare # begins a comment: write "#" in quotes'
        )
    try:
        # PyYAML takes no tab between words, though YAML does; and text from a web page has
        # no-break spaces.
        root = yaml.compose(text.replace("\t", " ").replace(":\u00a0", ": "), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        raise SpallcastError(_explain(error)) from None
    except yaml.reader.ReaderError as error:
        line = _line_at(text, error.position)
        raise SpallcastError(f"line {line}: a control character: is this a text file?") from None
    except (RecursionError, ValueError, OverflowError):
        raise SpallcastError("this is not YAML, or it nests too deeply") from None
    return Node(1, None) if root is None else _Expansion().node(root, 0)


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _explain(error: yaml.MarkedYAMLError) -> str:
    marks = [mark.line + 1 for mark in (error.context_mark, error.problem_mark) if mark]
    lines = " to ".join(map(str, dict.fromkeys(marks)))
    problem = re.sub(r" '[^<].{2,}'", "", f"{error.context or ''} {error.problem}".strip())
    return (
        f"line {lines}: this is not YAML ({problem}): check the indentation, and put quotes around "
        "a value that begins with { or *, holds `: `, or holds brackets and stands within { }"
    )


class _Expansion:
    """Follows aliases and merges, within bounds: a few lines of them can stand for billions."""

    def __init__(self) -> None:
        self._values = 0
        self._known: dict[yaml.Node, tuple[Node, int]] = {}  # and how many values it holds

    def node(self, node: yaml.Node, depth: int) -> Node:
        before = self._values
        if node in self._known:
            self._values += self._known[node][1]
        else:
            self._known[node] = self._expand(node, depth), self._values - before
        return self._known[node][0]

    def _expand(self, node: yaml.Node, depth: int) -> Node:
        line = node.start_mark.line + 1
        self._values += 1
        if depth > _DEEPEST or self._values > _MOST_VALUES:
            raise SpallcastError(
                f"line {line}: too deep or too large: does an alias repeat itself?"
            )
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise SpallcastError(f"line {line}: a value that begins with ! needs quotes around it")
        if isinstance(node, yaml.SequenceNode):
            return Node(line, [self.node(item, depth + 1) for item in node.value])
        if isinstance(node, yaml.MappingNode):
            return Node(line, self._table(node, depth))
        if not getattr(node, "style", None) and node.value.startswith(tuple(_CURLY_QUOTES)):
            raise SpallcastError(f'line {line}: write plain quotes ("), not curly ones')
        if re.search("[\0\ud800-\udfff]", node.value):
            raise SpallcastError(f"line {line}: a backslash here stands for no usable character")
        return Node(line, None if node.tag.endswith(":null") else node.value)

    def _table(self, node: yaml.MappingNode, depth: int) -> dict[str, Node]:
        merged: dict[str, Node] = {}
        given: dict[str, Node] = {}
        for key_node, value_node in node.value:
            key, value = self.node(key_node, depth + 1), self.node(value_node, depth + 1)
            if not isinstance(key_node, yaml.ScalarNode):
                raise SpallcastError(f"line {key.line}: a key that begins with {{ needs quotes")
            name = key_node.value
            if key_node.tag.endswith(":merge"):
                for base in value.value if isinstance(value.value, list) else [value]:
                    if not isinstance(base.value, dict):
                        raise SpallcastError(f"line {key.line}: << needs keys and values to merge")
                    merged = base.value | merged
            elif name in given:
                raise SpallcastError(
                    f"line {key.line}: {shown(name)} is already given on line {given[name].line}: "
                    "keep one, or join the two"
                )
            else:
                given[name] = Node(key.line, value.value)
        return {name: value for name, value in merged.items() if name not in given} | given
