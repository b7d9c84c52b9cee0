"""Builds lxml trees whose namespaces are declared once, on the root, under the usual prefixes.

lxml fixes an element's declarations when it is made, so the whole tree is first drafted in plain
Python, and built when its namespaces are known.
"""

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any

from lxml import etree

from esm_bindings import NAMESPACES, PREFIXES
from esm_model.errors import WriteError
from esm_model.xml.names import USUAL_PREFIXES, WHITESPACE, XML, XSI_TYPE, expand, prefixed, split

_PACKAGES = {namespace: package for package, namespace in NAMESPACES.items()}
_XML_SPACE = f"{{{XML}}}space"
# What could be a prefix in a QName or an XPath. Longer text is data, and is not searched.
_PREFIX_IN_TEXT = re.compile(r"(?<![\w.-])([^\W\d][\w.-]*):[^\W\d]")
_LONGEST_SEARCHED = 1000
_NOT_XML = "[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"


class Draft:
    """An element to be, or with no tag a comment. `xsi:type` is spelt `{namespace}name`."""

    __slots__ = ("attributes", "content", "tag")

    def __init__(self, tag: str, attributes: dict[str, str], content: list["Draft | str"]) -> None:
        self.tag = tag
        self.attributes = attributes
        self.content = content


class Drafter:
    """Makes one tree."""

    def __init__(self) -> None:
        self._own_prefixes: dict[str, str] = {}
        self._prefixes_in_text: dict[str, str] = {}
        self._prefixes: dict[str, str] = {}
        self._introduced: set[str] = set()

    def introduce(self, tag: str, prefixes: Mapping[str, str]) -> None:
        """Note an element that an application schema describes, and that schema's prefixes."""
        self._introduced.add(tag)
        self._own_prefixes.update(prefixes)

    def copy(self, element: etree._Element) -> Draft:
        """Draft a copy of an element, noting the prefixes that it depends on."""
        tag: Any = element.tag
        if tag is etree.Comment:
            return Draft("", {}, [element.text or ""])
        if not isinstance(tag, str):
            raise WriteError(f"cannot write {element!r}: only elements and comments are copied")
        if element.prefix:
            self._own_prefixes.setdefault(split(tag)[0], element.prefix)
        attributes = dict(element.items())
        for name, text in (*attributes.items(), ("", element.text or "")):
            if name == XSI_TYPE:
                attributes[name] = expand(text, element) or text
            elif ":" in text and len(text) <= _LONGEST_SEARCHED:
                for prefix in _PREFIX_IN_TEXT.findall(text):
                    if namespace := element.nsmap.get(prefix):
                        self._prefixes_in_text.setdefault(prefix, namespace)
        content: list[Draft | str] = [element.text] if element.text else []
        for child in element:
            content += [self.copy(child), child.tail] if child.tail else [self.copy(child)]
        return Draft(tag, attributes, content)

    def build(self, draft: Draft, *, indent: bool) -> etree._Element:
        """Return the tree for a draft."""
        names: dict[str, None] = {}
        _collect_names(draft, names)
        declared = self._declare([split(name)[0] for name in names])
        try:
            root = etree.Element(draft.tag, nsmap=declared)
        except ValueError as error:
            raise WriteError(f"XML cannot hold this: {error}", prefixed(draft.tag)) from error
        self._fill(root, draft, "\n" if indent else "")
        return root

    def _declare(self, namespaces: list[str]) -> dict[str, str]:
        """Choose prefixes. The first version of a standard to occur gets the usual one."""
        declared: dict[str, str] = {}
        for namespace in dict.fromkeys(namespaces):
            if namespace not in ("", XML):
                prefix = self._prefixes[namespace] = next(
                    prefix
                    for prefix in self._candidates(namespace)
                    if prefix
                    and prefix not in declared
                    and self._prefixes_in_text.get(prefix, namespace) == namespace
                )
                declared[prefix] = namespace
        # Where a namespace has two prefixes, lxml uses the first.
        return dict(sorted(declared.items())) | self._prefixes_in_text

    def _candidates(self, namespace: str) -> Iterator[str | None]:
        yield USUAL_PREFIXES.get(namespace)
        yield _PACKAGES.get(namespace)
        words = re.findall(r"\b(?!xml)[a-z]{2,}", namespace.lower())
        stem = self._own_prefixes.get(namespace) or (words[-1] if words else "ns")
        if stem not in USUAL_PREFIXES.values():
            yield stem
        yield from (f"{stem}{number}" for number in itertools.count(2))

    def _fill(self, element: etree._Element, draft: Draft, margin: str) -> None:
        """Fill an element, indenting its children past `margin` unless that is empty."""
        content = draft.content
        try:
            for name, text in draft.attributes.items():
                if name == XSI_TYPE and text.startswith("{"):
                    namespace, local = split(text)
                    text = f"{self._prefixes.get(namespace, 'xml')}:{local}"
                element.set(name, text)
            if len(content) == 1 and isinstance(content[0], str):
                element.text = content[0] or None
                return
            if margin and _may_indent(draft, self._introduced):
                self._fill_indented(element, content, margin)
                return
            last = None
            for item in content:
                if isinstance(item, Draft):
                    last = self._add(element, item, "")
                elif last is None:
                    element.text = (element.text or "") + item
                else:
                    last.tail = (last.tail or "") + item
        except (ValueError, TypeError) as error:
            raise WriteError(_explain(draft, error), prefixed(draft.tag)) from error

    def _fill_indented(
        self, element: etree._Element, content: list[Draft | str], margin: str
    ) -> None:
        inner = margin + "  "
        last = None
        for item in content:
            if isinstance(item, Draft):
                if last is None:
                    element.text = inner
                else:
                    last.tail = inner
                last = self._add(element, item, inner)
        if last is not None:
            last.tail = margin

    def _add(self, parent: etree._Element, draft: Draft, margin: str) -> etree._Element:
        if not draft.tag:
            parent.append(comment := etree.Comment(str(draft.content[0])))
            return comment
        child = etree.SubElement(parent, draft.tag)
        self._fill(child, draft, margin)
        return child


def _collect_names(draft: Draft, names: dict[str, None]) -> None:
    names[draft.tag] = None
    for name, text in draft.attributes.items():
        names[name] = None
        if name == XSI_TYPE:
            names[text] = None
    for item in draft.content:
        if isinstance(item, Draft):
            _collect_names(item, names)


def _may_indent(draft: Draft, introduced: set[str]) -> bool:
    """Tell whether white space means nothing here. In a foreign schema, such as SVG, it might."""
    is_known = split(draft.tag)[0] in PREFIXES or draft.tag in introduced
    if not is_known or _XML_SPACE in draft.attributes:
        return False
    for item in draft.content:  # noqa: SIM110 (a generator would slow every element down)
        if isinstance(item, str) and item.strip(WHITESPACE):
            return False
    return True


def _explain(draft: Draft, error: Exception) -> str:
    for text in (*draft.attributes.values(), *draft.content):
        if isinstance(text, str) and (found := re.search(_NOT_XML, text)):
            context = text[max(found.start() - 20, 0) : found.end() + 20]
            return f"XML cannot hold the character U+{ord(found[0]):04X}, in {context!r}"
    return f"XML cannot hold this: {error}"
