"""The numbers of a JSON or XML document, each under the path that leads to it."""

import json
import re
from array import array
from collections.abc import Collection, Mapping
from xml.parsers import expat

from mrip.common.errors import MripError

MAX_BYTES, MAX_DEPTH = 64 * 2**20, 32
_TEXT = ""  # the key of an XML element's own text
# The field that says which quantity a record is about, as in <stat name="wait" value="3.2"/>.
_LABELS = ("name", "measure", "metric", "statistic", "variable", "key", "label", "resource")
_NUMBER = re.compile(r"\s*[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|(?i:inf|infinity))\s*", re.ASCII)
_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d+,\d+\s*")
_WORDS = re.compile(r"(?!(?i:na|nan|n/a|none|null|inf|infinity|true|false)$)\D+")
_TRUTH = {"true": 1.0, "false": 0.0}

Measures = dict[str, "array[float]"]


class NotOneDocument(MripError):
    """The text is no single JSON document, though it may be a table."""


class _Element(dict[str, object]):
    """An XML element: its attributes, its text, and by tag the list of its children."""


def read_json(data: bytes, label: str, wanted: Collection[str] = ()) -> Measures:
    """Each measure's values. `label` names the file in a MripError; `wanted` comes from -e."""
    walk = _Walk(label, wanted)
    try:
        text = data.decode(json.detect_encoding(data), "replace")
        document = json.loads(text, parse_int=float)
    except RecursionError:
        raise walk.too_deep() from None
    except json.JSONDecodeError as error:
        more = error.msg == "Extra data" or not error.doc.lstrip().startswith("{")
        raise (NotOneDocument if more else MripError)(
            f"{label} is not valid JSON: {error.msg.removesuffix(' at')} in line {error.lineno}."
        ) from None
    walk.add(document, [""], 0)
    return walk.measures


def read_xml(data: bytes, label: str, wanted: Collection[str] = ()) -> Measures:
    """As `read_json`. The root's tag is no part of the names."""
    walk = _Walk(label, wanted)
    stack: list[tuple[_Element, list[str]]] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) >= MAX_DEPTH:
            raise walk.too_deep()
        stack.append((_Element(attributes), []))

    def end(tag: str) -> None:
        element, pieces = stack.pop()
        tag, text = tag.rpartition(":")[2], "".join(pieces).strip()
        if text:
            element[_TEXT] = text
        if not stack:
            walk.add(dict(element), [""], 0)
        elif len(stack) == 1:  # taken at once, so that a long list of records is never held whole
            walk.add([element], walk.below([""], tag), 0)
        else:
            siblings = stack[-1][0].setdefault(tag, [])
            if not isinstance(siblings, list):  # an attribute has the same name
                siblings = stack[-1][0][tag] = [siblings]
            siblings.append(element)

    def refuse_entity(name: str, *_: object) -> None:
        raise MripError(f"{label} defines the XML entity {name[:50]!r}, and mrip expands none.")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: stack[-1][1].append(text)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(data.lstrip(), True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise MripError(f"{label} is not valid XML: {error}.") from None
    return walk.measures


class _Walk:
    """Collects a document's numbers. Each has one usual name, and others only if -e uses them."""

    def __init__(self, label: str, wanted: Collection[str]) -> None:
        self.measures: Measures = {}
        self._label = label
        self._wanted = wanted
        self._wanted_paths = {
            name[: dot.start()] for name in wanted for dot in re.finditer(r"^|\.|$", name)
        }

    def too_deep(self) -> MripError:
        return MripError(f"{self._label} is nested more than {MAX_DEPTH} levels deep, the limit.")

    def below(self, names: list[str], key: str) -> list[str]:
        """The names of the field `key` of a value that has `names`. The usual name is first."""
        usual, *others = (f"{name}.{key}" if name and key else name or key for name in names)
        return [usual, *(name for name in others if name in self._wanted_paths)]

    def add(self, value: object, names: list[str], depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self.too_deep()
        if isinstance(value, dict):
            for key, field in value.items():
                if key != "id":
                    self.add(field, self.below(names, key), depth + 1)
        elif isinstance(value, list):
            for item in value:
                if isinstance(item, dict):
                    self._add_record(item, names, depth + (not isinstance(item, _Element)))
                elif isinstance(item, list):
                    self._add_record({str(i): x for i, x in enumerate(item, 1)}, names, depth + 1)
                else:
                    self._add_number(item, names)
        else:
            self._add_number(value, names)

    def _add_record(self, record: Mapping[str, object], names: list[str], depth: int) -> None:
        """A record with a label gets measures of its own. Records without one are pooled."""
        texts = {key: text for key, field in record.items() if (text := _as_text(field))}
        key = _label_key(texts, in_xml=isinstance(record, _Element))
        usual = names if key is None else self.below(names, texts[key])
        chosen = [f"{name}.{text}".lstrip(".") for name in names for text in texts.values()]
        others = [name for name in (*names, *chosen) if name in self._wanted_paths]
        fields = {name: field for name, field in record.items() if name != key}
        if key is not None and "value" in fields and _TEXT not in fields:
            fields[_TEXT] = fields.pop("value")
        self.add(fields, list(dict.fromkeys([*usual, *others])), depth)

    def _add_number(self, value: object, names: list[str]) -> None:
        names = [names[0] or "value", *(name for name in names[1:] if name in self._wanted)]
        if isinstance(value, str):
            if _DECIMAL_COMMA.fullmatch(value) and self._is_needed(names):
                raise MripError(
                    f"{self._label} has {value[:50]!r} for {names[0]!r}. Write decimals with a "
                    "point (LC_NUMERIC=C), or name other measures with -e."
                )
            value = float(value) if _NUMBER.fullmatch(value) else _TRUTH.get(value)
        if isinstance(value, float | bool):
            for name in names:
                self.measures.setdefault(name, array("d")).append(value)

    def _is_needed(self, names: list[str]) -> bool:
        return not self._wanted or any(name in self._wanted for name in names)


def _as_text(field: object) -> str | None:
    """A field as it would stand in a name, if it is one short value."""
    if isinstance(field, list) and len(field) == 1:  # <name>x</name>, or R's ["x"]
        field = field[0].get(_TEXT) if isinstance(field[0], _Element) else field[0]
    if isinstance(field, float) and field.is_integer():
        return str(int(field))
    return field.strip() if isinstance(field, str) else None


def _label_key(texts: Mapping[str, str], in_xml: bool) -> str | None:
    """The field that labels a record. Other records are ignored, so names agree in every run."""
    for key, text in texts.items():
        if key.lower() in _LABELS and not _NUMBER.fullmatch(text):
            return key
    # Every XML element is a record, and most of their words are units and the like.
    keys = (key for key in texts if key == "id" or not (in_xml or key in ("unit", "units")))
    return next((key for key in keys if _WORDS.fullmatch(texts[key])), None)
