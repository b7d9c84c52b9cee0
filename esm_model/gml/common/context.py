"""One reading of one document: lenient binding, findings, and links within the file."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar
from urllib.parse import unquote

from lxml import etree

from esm_bindings import gml32
from esm_model.findings import Finding, Severity
from esm_model.gml.names import GML32, GML311, HREF, children, gml_name
from esm_model.gml.passthrough.links import XML, BoxLink
from esm_model.model.doubts import Doubt, Fact
from esm_model.xml import Binding, Document, bind
from esm_model.xml.names import location

B = TypeVar("B", bound=Binding)

Attachments = Callable[[str], Document | None]
"""Returns the XML box with a label, for `gmljp2://xml/LABEL`."""

# How GML 3.1.1's own examples link to a dictionary's entry.
_XPOINTER = re.compile(r"""xpointer\((?://\*\[@(?:gml:)?id ?= ?|id\()["'](.*)["'][\])]\)""")


def bind_quietly(element: etree._Element, cls: type[B]) -> B:
    """Bind what an element of either GML version has of a GML 3.2 class, and report nothing."""
    return bind(element, cls, problems=[], aliases={GML311: GML32})


def description_in(part: etree._Element | None) -> str | None:
    """Return the text of a `gml:description`. One with a link is carried instead."""
    if part is None or not gml_name(part) or part.get(HREF):
        return None
    return bind_quietly(part, gml32.StringOrRefType).value.strip() or None


@dataclass
class Context:
    """What every part of the reader needs."""

    document: Document
    attachments: Attachments | None = None
    findings: list[Finding] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    _boxes: dict[str, Document | None] = field(default_factory=dict)
    _ids: dict[etree._Element, dict[str, etree._Element]] = field(default_factory=dict)

    def source(self, element: etree._Element) -> str:
        """Return the name of the document or box that holds an element."""
        root = element.getroottree().getroot()
        boxes = (box for box in self._boxes.values() if box and box.root is root)
        return next(boxes, self.document).source

    def place(self, element: etree._Element) -> str:
        """Return an element's location, for messages."""
        return location(self.source(element), element.sourceline)

    def report(
        self,
        rule: str,
        message: str,
        element: etree._Element,
        fix: str | None = None,
        severity: Severity = "warning",
    ) -> None:
        """Record something that was repaired or assumed."""
        self.findings.append(Finding(rule, severity, message, self.place(element), fix=fix))

    def doubt(self, fact: Fact, rule: str, message: str, element: etree._Element, fix: str) -> None:
        """Report something that leaves the heights or their place unknown."""
        self.doubts.append(Doubt(fact, message, self.place(element), fix=fix, rule=rule))
        self.report(rule, message, element, fix)

    def bind(self, element: etree._Element, cls: type[B]) -> B:
        """Bind what can be bound. Each fault is a warning here, and its part is left empty."""
        problems: list[Finding] = []
        bound = bind(element, cls, source=self.source(element), problems=problems)
        self.findings += (replace(problem, severity="warning") for problem in problems)
        return bound

    def resolve(
        self, uri: str | None, beside: etree._Element | None = None
    ) -> etree._Element | None:
        """Return what `#id` or `gmljp2://xml/label#id` points at. Nothing else is followed.

        Args:
            uri: The link.
            beside: An element of the box in which the link stands, if not the root instance.
        """
        address, _, id = (uri or "").strip().partition("#")
        if link := BoxLink.parse(uri or ""):
            if link.base != XML or not self.attachments:
                return None
            if link.name not in self._boxes:
                self._boxes[link.name] = self.attachments(link.name)
            if not (box := self._boxes[link.name]) or not id:
                return box.root if box else None
            root = box.root
        elif id and not address:
            root = self.document.root if beside is None else beside.getroottree().getroot()
        else:
            return None
        if root not in self._ids:
            ids = root.xpath("//@*[local-name() = 'id']")
            self._ids[root] = {str(one): one.getparent() for one in reversed(ids)}
        id = unquote(id)
        return self._ids[root].get(match[1] if (match := _XPOINTER.fullmatch(id)) else id)

    def value_of(self, prop: etree._Element) -> etree._Element | None:
        """Return the element that a GML property holds, or links to within the file."""
        if held := children(prop):
            return held[0]
        target = self.resolve(href := prop.get(HREF), prop)
        if href and target is None:
            message = f"the link {href!r} leads to nothing in this file, and is not followed"
            self.report("gmljp2/29:unresolved", message, prop, "Put the content in the document")
        return target
