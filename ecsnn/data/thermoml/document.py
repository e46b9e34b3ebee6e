"""A ThermoML file, XML or JSON, as one tree of elements without namespaces."""

from __future__ import annotations

import io
import json
import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ecsnn.data import limits
from ecsnn.errors import InputError
from ecsnn.text import quoted

_BLOCK_START, _BLOCK_END = "<PureOrMixtureData>", "</PureOrMixtureData>"


def parse_outline(text: str, place: str) -> Element | None:
    """The document with no more of each block than its components and, as an attribute, its count of values.

    This takes a fraction of the time of the whole, and shows whether the whole is needed. It is None unless
    the text is plain enough to be cut without parsing it, as the archive's XML is.
    """
    if _BLOCK_START not in text or text.lstrip().startswith("{"):
        return None
    head, *blocks = text.split(_BLOCK_START)
    parts = [head]
    for block in blocks:
        inside, end, after = block.partition(_BLOCK_END)
        components, found, rest = inside.partition("<Property>")
        if not (end and found) or "<!" in rest or "</Component>" in rest:
            return None
        parts += [f'<PureOrMixtureData values="{rest.count("</PropertyValue>")}">', components, end, after]
    try:
        return parse_document("".join(parts), place)
    except InputError:
        return None  # the whole text gives the right line for the error


def count_in_outline(block: Element) -> int:
    count = block.get("values", "")
    return int(count) if re.fullmatch("[0-9]{1,9}", count) else 0


def parse_document(text: str, place: str) -> Element:
    text = text.strip().rstrip("\x1a\0")
    root = _from_json(text, place) if text.startswith("{") else _from_xml(text, place)
    if root.tag != "DataReport" or not any(child.tag in ("Citation", "Compound") for child in root):
        raise InputError(f"{place}: not ThermoML, which has a DataReport with a Citation and Compounds")
    return root


def _from_xml(text: str, place: str) -> Element:
    import defusedxml.ElementTree

    limits.check(text.count("<"), 2 * limits.THERMOML_ELEMENTS, "tags", place)
    # The text is decoded already, and an editor may have saved it in another encoding than it declares.
    text = re.sub(r"^<\?xml[^>]*>", "", text)
    try:
        # Entities can be declared only in a DOCTYPE, before the root element. So the guarded parser, which
        # is several times slower, need read no further than that.
        if "<!DOCTYPE" in text:
            next(defusedxml.ElementTree.iterparse(io.StringIO(text), events=("start",), forbid_dtd=True))
        root = ElementTree.fromstring(text)
    except defusedxml.DefusedXmlException:
        raise InputError(
            f"{place}: it has a DOCTYPE or entities, which ThermoML does not use; refused"
        ) from None
    except (ElementTree.ParseError, ValueError, StopIteration) as error:
        raise InputError(f"{place}: not well-formed XML: {error}") from None
    level, depth = [root], 0
    while level:
        depth += 1
        limits.check(depth, limits.NESTING, "levels of nesting", place)
        for element in level:
            element.tag = element.tag.rpartition("}")[2]
        level = [child for element in level for child in element]
    return root


def _from_json(text: str, place: str) -> Element:
    """The archive's JSON mirrors the XML: an element is a key, and a repeated element a list."""
    limits.check(
        text.count(",") + text.count("{") + text.count("["), 2 * limits.THERMOML_ELEMENTS, "values", place
    )
    try:
        document = json.loads(text)
    except RecursionError:
        raise InputError(f"{place}: too many levels of nesting; the limit is {limits.NESTING}") from None
    except ValueError as error:
        raise InputError(f"{place}: not valid JSON: {error}") from None
    for wrapper in ("DataReport", "content"):
        if isinstance(document.get(wrapper), dict):
            document = document[wrapper]
    root = Element("DataReport")
    _fill(root, document, 1, place)
    return root


def _fill(element: Element, value: Any, depth: int, place: str) -> None:
    limits.check(depth, limits.NESTING, "levels of nesting", place)
    if isinstance(value, list):
        raise InputError(f"{place}: not ThermoML: {quoted(element.tag)} is a list of lists")
    if not isinstance(value, dict):
        element.text = "" if value is None else str(value)
        return
    for key, content in value.items():
        if key != "tml_elements":  # the archive's record of the elements' order
            for item in content if isinstance(content, list) else [content]:
                _fill(ElementTree.SubElement(element, key), item, depth + 1, place)
