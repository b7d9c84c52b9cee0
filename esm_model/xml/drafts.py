"""Spells XML whose namespaces are declared once, on the root, under the usual prefixes.

The whole tree is first drafted in plain Python, and spelt when its namespaces are known. The text
is what lxml would give, without the time that it takes to build lxml's elements one by one.
"""

import functools
import itertools
import re
from collections.abc import Callable, Iterator, Mapping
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
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_IN_TEXT = (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("\r", "&#13;"))
_IN_ATTRIBUTE = (*_IN_TEXT, ('"', "&quot;"), ("\n", "&#10;"), ("\t", "&#9;"))


class Draft:
    """An element to be, or with no tag a comment. `xsi:type` is spelt `{namespace}name`."""

    __slots__ = ("attributes", "content", "tag")

    def __init__(self, tag: str, attributes: dict[str, str], content: list["Draft | str"]) -> None:
        self.tag = tag
        self.attributes = attributes
        self.content = content


class Reusable(Draft):
    """A draft that goes into many documents, and is spelt again only if its surroundings differ.

    Attributes:
        draft: What it stands for.
        names: Those of the elements and attributes in it.
        spelt: The margin and the namespace declarations that it was last spelt with, and its text.
    """

    __slots__ = ("draft", "names", "spelt")

    def __init__(self, draft: Draft) -> None:
        super().__init__("", {}, [])
        self.draft = draft
        self.names: dict[str, None] = {}
        _collect_names(draft, self.names)
        self.spelt: tuple[object, str] = (None, "")


class Drafter:
    """Makes one tree."""

    def __init__(self) -> None:
        self._own_prefixes: dict[str, str] = {}
        self._prefixes_in_text: dict[str, str] = {}
        self._prefixes = {XML: "xml"}
        self._names: dict[str, str] = {}
        self._declarations = ""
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
        if (named := attributes.get(XSI_TYPE)) is not None:
            attributes[XSI_TYPE] = expand(named, element) or named
        self.keep_prefixes(element)
        content: list[Draft | str] = [element.text] if element.text else []
        for child in element:
            content += [self.copy(child), child.tail] if child.tail else [self.copy(child)]
        return Draft(tag, attributes, content)

    def keep_prefixes(self, element: etree._Element) -> None:
        """Note the prefixes that an element's text and attributes may use, to declare them too."""
        for name, text in (*element.items(), ("", element.text or "")):
            if name != XSI_TYPE and ":" in text and len(text) <= _LONGEST_SEARCHED:
                for prefix in _PREFIX_IN_TEXT.findall(text):
                    if namespace := element.nsmap.get(prefix):
                        self._prefixes_in_text.setdefault(prefix, namespace)

    def spell(self, draft: Draft, *, indent: bool) -> bytes:
        """Return a draft's text in UTF-8."""
        names: dict[str, None] = {}
        _collect_names(draft, names)
        try:
            declared = self._declare([split(name)[0] for name in names])
            self._declarations = "".join(itertools.starmap(_declaration, declared.items()))
            self._names = {name: _name(self._prefixes.get(split(name)[0]), name) for name in names}
        except ValueError as error:
            raise WriteError(f"XML cannot hold this: {error}", prefixed(draft.tag)) from error
        pieces: list[str] = []
        self._spell(draft, "\n" if indent else "", pieces.append, self._declarations)
        return "".join(pieces).encode()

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
        return dict(sorted(declared.items())) | self._prefixes_in_text

    def _candidates(self, namespace: str) -> Iterator[str | None]:
        yield USUAL_PREFIXES.get(namespace)
        yield _PACKAGES.get(namespace)
        words = re.findall(r"\b(?!xml)[a-z]{2,}", namespace.lower())
        stem = self._own_prefixes.get(namespace) or (words[-1] if words else "ns")
        if stem not in USUAL_PREFIXES.values():
            yield stem
        yield from (f"{stem}{number}" for number in itertools.count(2))

    def _spell(
        self, draft: Draft, margin: str, put: Callable[[str], None], attributes: str = ""
    ) -> None:
        """Spell an element, indenting its children past `margin` unless that is empty."""
        tag, content = draft.tag, draft.content
        if not tag:
            if isinstance(draft, Reusable):
                return put(self._reused(draft, margin))
            return put(f"<!--{content[0]}-->")
        for key, text in draft.attributes.items():
            if key == XSI_TYPE and text.startswith("{"):
                namespace, local = split(text)
                text = f"{self._prefixes[namespace]}:{local}"
            attributes += f' {self._names[key]}="{_escaped(text, _IN_ATTRIBUTE, tag)}"'
        name = self._names[tag]
        if len(content) == 1 and isinstance(only := content[0], str) and only:
            return put(f"<{name}{attributes}>{_escaped(only, _IN_TEXT, tag)}</{name}>")
        children = self._to_indent(draft) if margin else None
        if children == [] or not any(content):
            return put(f"<{name}{attributes}/>")
        put(f"<{name}{attributes}>")
        if children:
            inner = margin + "  "
            for child in children:
                put(inner)
                self._spell(child, inner, put)
            return put(f"{margin}</{name}>")
        for item in content:
            if isinstance(item, Draft):
                self._spell(item, "", put)
            else:
                put(_escaped(item, _IN_TEXT, tag))
        return put(f"</{name}>")

    def _reused(self, reusable: Reusable, margin: str) -> str:
        surroundings, text = reusable.spelt
        if surroundings != (margin, self._declarations):
            pieces: list[str] = []
            self._spell(reusable.draft, margin, pieces.append)
            reusable.spelt = (margin, self._declarations), (text := "".join(pieces))
        return text

    def _to_indent(self, draft: Draft) -> list[Draft] | None:
        """Return the children, if white space means nothing here. In SVG, say, it might."""
        is_known = split(draft.tag)[0] in PREFIXES or draft.tag in self._introduced
        if not is_known or _XML_SPACE in draft.attributes:
            return None
        children = []
        for item in draft.content:
            if isinstance(item, Draft):
                children.append(item)
            elif item.strip(WHITESPACE):
                return None
        return children


def _collect_names(draft: Draft, names: dict[str, None]) -> None:
    if draft.tag:
        names[draft.tag] = None
    elif isinstance(draft, Reusable):
        names.update(draft.names)
    for name, text in draft.attributes.items():
        names[name] = None
        if name == XSI_TYPE and text.startswith("{"):
            names[f"{{{split(text)[0]}}}type"] = None  # Only its namespace counts.
    for item in draft.content:
        if isinstance(item, Draft):
            _collect_names(item, names)


@functools.lru_cache(maxsize=256)
def _declaration(prefix: str, namespace: str) -> str:
    etree.Element("a", nsmap={prefix: namespace})  # which raises if either is not allowed
    return f' xmlns:{prefix}="{_escaped(namespace, _IN_ATTRIBUTE, "")}"'


@functools.lru_cache(maxsize=4096)
def _name(prefix: str | None, name: str) -> str:
    local = etree.QName(name).localname  # which raises if it is no name
    return f"{prefix}:{local}" if prefix else local


def _escaped(text: str, escapes: tuple[tuple[str, str], ...], tag: str) -> str:
    if not isinstance(text, str):
        raise WriteError(f"XML cannot hold this: {text!r} is not text", prefixed(tag))
    if not text.isprintable() and (bad := _NOT_XML.search(text)):
        context = text[max(bad.start() - 20, 0) : bad.end() + 20]
        cause = f"XML cannot hold the character U+{ord(bad[0]):04X}, in {context!r}"
        raise WriteError(cause, prefixed(tag))
    for character, escape in escapes:
        if character in text:
            text = text.replace(character, escape)
    return text
