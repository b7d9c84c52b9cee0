"""One reading of one document: lenient binding, findings, and links within the file."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeVar
from urllib.parse import unquote

from lxml import etree

from esm_model.findings import Finding, Severity
from esm_model.gml.names import HREF, children
from esm_model.xml import Binding, Document, bind
from esm_model.xml.names import location

B = TypeVar("B", bound=Binding)

Attachments = Callable[[str], Document | None]
"""Returns the XML box with a label, for `gmljp2://xml/LABEL`."""

_BOX = "gmljp2://xml/"


@dataclass
class Context:
    """What every part of the reader needs."""

    document: Document
    attachments: Attachments | None = None
    findings: list[Finding] = field(default_factory=list)
    _boxes: dict[str, Document | None] = field(default_factory=dict)
    _ids: dict[str, dict[str, etree._Element]] = field(default_factory=dict)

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

    def bind(self, element: etree._Element, cls: type[B]) -> B:
        """Bind what can be bound. Each fault is a warning here, and its part is left empty."""
        problems: list[Finding] = []
        bound = bind(element, cls, source=self.source(element), problems=problems)
        self.findings += (replace(problem, severity="warning") for problem in problems)
        return bound

    def resolve(self, uri: str | None) -> etree._Element | None:
        """Return what `#id` or `gmljp2://xml/label#id` points at. Nothing else is followed."""
        address, _, fragment = (uri or "").strip().partition("#")
        document = self.document if fragment and not address else None
        if address.startswith(_BOX) and self.attachments:
            label = unquote(address.removeprefix(_BOX))
            if label not in self._boxes:
                self._boxes[label] = self.attachments(label)
            document = self._boxes[label]
        if document is None or not fragment:
            return document.root if document else None
        if address not in self._ids:
            ids = document.root.xpath("//@*[local-name() = 'id']")
            self._ids[address] = {str(id): id.getparent() for id in reversed(ids)}
        return self._ids[address].get(unquote(fragment))

    def value_of(self, prop: etree._Element) -> etree._Element | None:
        """Return the element that a GML property holds, or links to within the file."""
        if held := children(prop):
            return held[0]
        target = self.resolve(href := prop.get(HREF))
        if href and target is None:
            message = f"the link {href!r} leads to nothing in this file, and is not followed"
            self.report("gmljp2/29:unresolved", message, prop, "Put the content in the document")
        return target
