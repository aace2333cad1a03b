"""YAML as dicts, lists and text, with line numbers.

Only the parser's events are used, so no tag can build an object. Scalars stay text until the
schema knows what they are for, which keeps a label such as ``1e3`` or ``no`` as it was written.
"""

import re
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from ..._settings import ESCAPED_BACKSLASHES
from ..._spellings import fold, split_on_spaces
from .decoding import without_tabs
from .mistakes import BROKEN, KeyPath, Mistake, Origin

DEEPEST = 20
MOST_WRITTEN = 20_000
MOST_EXPANDED = 100_000
_TOO_MANY = (
    f"over the limit of {MOST_WRITTEN:,} written values; use a range, start:step:stop "
    "(a sweep may have 100,000 points)"
)
_PLAIN_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")
}


@dataclass
class _Node:
    value: Any  # text, None, BROKEN, a list of nodes, or {folded key: (key node, value node)}
    line: int
    size: int = 1  # once aliases are expanded
    depth: int = 0
    start: int = -1  # of an unquoted scalar
    end: int = -1
    reused: bool = False  # it defines an anchor that an alias names


class _UnreadableError(Exception):
    pass


def parse_yaml(text: str, origin: Origin, mistakes: list[Mistake]) -> Any:
    """Return the document, noting its lines in ``origin`` and its faults in ``mistakes``."""
    # Parsing is slow, so a count of separators turns away the plainly oversized first.
    if len(re.findall(r",|^ *- ", text, re.MULTILINE)) > 2 * MOST_WRITTEN:
        raise origin.error([Mistake((), _TOO_MANY)])
    text = without_tabs(text, mistakes)
    try:
        root = _Composer(text, mistakes).document()
    except _UnreadableError as error:
        raise origin.error([*mistakes, Mistake((), *error.args)]) from None
    except (YAMLError, AssertionError) as error:
        raise origin.error([*mistakes, _syntax_mistake(error, text)]) from None
    return None if root is None else _plain(root, (), origin, mistakes)


def _syntax_mistake(error: Any, text: str) -> Mistake:
    if (mark := getattr(error, "problem_mark", None)) is None:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        return Mistake((), f"{str(error).splitlines()[0]}; is this a YAML text file?", line)
    begun = error.context_mark
    context = f" {error.context} from line {begun.line + 1}" if begun else ""
    advice = "check the indentation, the brackets, the quotes and the space after each colon"
    if "escape" in error.problem:
        return Mistake((), f"{error.problem}. {ESCAPED_BACKSLASHES}", mark.line + 1)
    return Mistake((), f"{error.problem}{context}; {advice}", mark.line + 1)


class _Composer:
    def __init__(self, text: str, mistakes: list[Mistake]) -> None:
        self._events = YAML(typ="safe", pure=True).parse(text)
        self._mistakes = mistakes
        self._written = 0
        self._anchors: dict[str, _Node] = {}

    def document(self) -> _Node | None:
        roots = [
            self._node(next(self._events), 0)
            for event in self._events
            if isinstance(event, events.DocumentStartEvent)
        ]
        roots = [root for root in roots if root.value is not BROKEN]
        if len(roots) > 1:
            raise _UnreadableError("a second document; keep one scenario in a file", roots[1].line)
        return roots[0] if roots else None

    def _node(self, event: Any, depth: int) -> _Node:
        line = event.start_mark.line + 1
        self._written += 1
        if self._written > MOST_WRITTEN:
            raise _UnreadableError(_TOO_MANY, line)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise _UnreadableError(f"the alias *{event.anchor} has no anchor before it", line)
            self._anchors[event.anchor].reused = True
            return replace(self._anchors[event.anchor], reused=False, start=-1, end=-1)
        if event.tag is not None and str(event.tag) not in _PLAIN_TAGS:
            raise _UnreadableError(f"the tag {event.tag} is not allowed; write plain values", line)
        if isinstance(event, events.ScalarEvent):
            node = _scalar(event, line)
        else:
            node = self._collection(event, line, depth)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _collection(self, start: Any, line: int, depth: int) -> _Node:
        too_deep = _UnreadableError(f"nesting over the limit of {DEEPEST} levels; flatten it", line)
        if depth >= DEEPEST:
            raise too_deep
        items = []
        size = 1
        while not isinstance(event := next(self._events), events.CollectionEndEvent):
            items.append(self._node(event, depth + 1))
            if (size := size + items[-1].size) > MOST_EXPANDED:
                raise _UnreadableError(
                    f"aliases expand to over the limit of {MOST_EXPANDED:,} values", line
                )
        if (height := 1 + max((item.depth for item in items), default=0)) > DEEPEST:
            raise too_deep
        if isinstance(start, events.SequenceStartEvent):
            return _Node(_rejoin_decimal_commas(_spaced_numbers(items)), line, size, height)
        return _Node(self._mapping(items), line, size, height)

    def _mapping(self, items: list[_Node]) -> dict[str, tuple[_Node, _Node]]:
        entries: dict[str, tuple[_Node, _Node]] = {}
        merged: dict[str, tuple[_Node, _Node]] = {}
        previous = _Node(None, 0)
        for key, value in zip(items[::2], items[1::2], strict=True):
            if not isinstance(key.value, str):
                raise _UnreadableError("a key must be a name", key.line)
            if value.value is BROKEN and _split_by_comma(previous, key):
                previous.value += f",{key.value}"  # {spacing: 0,5} parses as a key "5"
            elif key.value == "<<":
                for source in value.value if isinstance(value.value, list) else [value]:
                    if not isinstance(source.value, dict):
                        raise _UnreadableError("<< merges mappings, as in <<: *name", key.line)
                    merged = source.value | merged
            elif (name := fold(key.value)) in entries:
                first = entries[name][0].line
                message = f"the key {key.value!r} is a duplicate of line {first}; remove one"
                self._mistakes.append(Mistake((), message, key.line))
            else:
                entries[name] = key, value
            previous = value
        return merged | entries


def _scalar(event: Any, line: int) -> _Node:
    node = _Node(event.value, line, size=1 + len(event.value) // 50)
    if not event.style:
        node.start = event.start_mark.index
        node.end = event.end_mark.index
        if event.value in ("", "~", "null", "Null", "NULL"):
            node.value = None if event.value else BROKEN
    return node


def _spaced_numbers(items: list[_Node]) -> list[_Node]:
    """Read ``[-10 0 10]``, which YAML takes for one piece of text, as three numbers."""
    if len(items) != 1 or items[0].start < 0 or not isinstance(items[0].value, str):
        return items
    return [_Node(word, items[0].line) for word in split_on_spaces(items[0].value)]


def _split_by_comma(left: _Node, right: _Node) -> bool:
    if right.start != left.end + 1 or not (type(left.value) is type(right.value) is str):
        return False
    return bool(
        left.value[-1:].isdigit() and "." not in left.value and re.match(r"\d", right.value)
    )


def _rejoin_decimal_commas(items: list[_Node]) -> list[_Node]:
    """Read ``[0,5, 1,5]`` as two numbers with commas, which are refused, and not as four."""
    tight = list(map(_split_by_comma, items, items[1:]))
    spaced = any(right.start > left.end + 1 > 0 for left, right in pairwise(items))
    if not spaced or any(flag and len(list(run)) > 1 for flag, run in groupby(tight)):
        return items
    joined = items[:1]
    for item, continues in zip(items[1:], tight, strict=True):
        if continues:
            joined[-1] = _Node(f"{joined[-1].value},{item.value}", item.line)
        else:
            joined.append(item)
    return joined


def _plain(node: _Node, path: KeyPath, origin: Origin, mistakes: list[Mistake]) -> Any:
    origin.lines.setdefault(path, node.line)
    if node.value is BROKEN:
        advice = "give it one, or remove the key (and put a space after each colon)"
        mistakes.append(Mistake(path, f"the value is empty; {advice}"))
    if isinstance(node.value, list):
        return [_plain(item, (*path, i), origin, mistakes) for i, item in enumerate(node.value)]
    if not isinstance(node.value, dict):
        return node.value
    mapping = _AnchoredMapping()
    for name, (key, value) in node.value.items():
        origin.lines[*path, name] = key.line
        mapping[key.value] = _plain(value, (*path, name), origin, mistakes)
        inner = [entry[1] for entry in value.value.values()] if type(value.value) is dict else []
        if value.reused or (inner and all(item.reused and item.line >= key.line for item in inner)):
            mapping.templates.add(key.value)
    return mapping


class _AnchoredMapping(dict[str, Any]):
    """A YAML mapping that knows which of its keys hold anchors that are used elsewhere."""

    def __init__(self) -> None:
        self.templates: set[str] = set()
