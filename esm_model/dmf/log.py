"""Binds the parts of one record leniently, and reports on them with their lines."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from lxml import etree

from esm_model.dmf.values import B
from esm_model.findings import Finding, Severity
from esm_model.model.doubts import Doubt, Fact
from esm_model.xml import Binding, bind, line_of
from esm_model.xml.names import location

At = Binding | etree._Element | None

_IN_DOUBT: dict[str, Fact] = {
    "dmf/GRCINF:void": "void",
    "dmf/GRCINF:scale": "scale",
    "dmf/RSRSYS:direction": "sign",
}


@dataclass
class Log:
    """The findings about one record.

    Attributes:
        findings: Where they go.
        source: The name of the document that the record is in.
        aliases: The older namespaces in the record, and those to read them as.
        sound: Each element that was bound without a fault, and the class that it was bound as.
    """

    findings: list[Finding] = field(default_factory=list)
    source: str = ""
    aliases: Mapping[str, str] = field(default_factory=dict)
    sound: dict[etree._Element, type[Binding]] = field(default_factory=dict)
    _problems: set[Finding] = field(default_factory=set)

    def doubts(self, start: int) -> tuple[Doubt, ...]:
        """Return the doubts that the findings from one on leave about the heights."""
        return tuple(_doubt(each) for each in self.findings[start:] if each.rule in _IN_DOUBT)

    def bind(self, element: etree._Element, cls: type[B]) -> B:
        """Bind an element. What breaks the schema is a warning here: judging it is not reading."""
        problems: list[Finding] = []
        bound = bind(element, cls, source=self.source, problems=problems, aliases=self.aliases)
        self._report(replace(problem, severity="warning") for problem in problems)
        if not problems:
            self.sound[element] = cls
        return bound

    def take_over(self, other: "Log") -> None:
        """Report what another log has about the same record."""
        self._report(other.findings)

    def _report(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            if finding not in self._problems:  # some parts are bound twice
                self._problems.add(finding)
                self.findings.append(finding)

    def warn(self, subject: str, message: str, at: At) -> None:
        """Report something assumed or left out, under the rule `dmf/<subject>`."""
        self._add(subject, "warning", message, at)

    def note(self, subject: str, message: str, at: At) -> None:
        """Report something that needs no action."""
        self._add(subject, "note", message, at)

    def _add(self, subject: str, severity: Severity, message: str, at: At) -> None:
        line = at.sourceline if isinstance(at, etree._Element) else line_of(at) if at else None
        place = location(self.source, line)
        finding = Finding(f"dmf/{subject}", severity, message, place)
        self.findings.append(_doubt(finding).finding() if finding.rule in _IN_DOUBT else finding)


def _doubt(finding: Finding) -> Doubt:
    return Doubt(_IN_DOUBT[finding.rule], finding.message, finding.location, rule=finding.rule)
