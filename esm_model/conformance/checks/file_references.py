"""What a document names by a relative reference is there."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath
from urllib.parse import unquote

from lxml import etree

from esm_model.conformance.conditions import has_gml
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import check, covered
from esm_model.conformance.subject import Subject
from esm_model.files.side_files import files_beside, is_absent
from esm_model.findings import Finding, Severity
from esm_model.formats.table import IMAGE_SUFFIXES
from esm_model.gml.names import FLOAT_VALUE_SPACE, HREF, XLINK, local
from esm_model.xml.names import location

_LINKING = ("xlink:href", "referenceFrame", "srsName", "src")
_LINKS = etree.XPath(
    " | ".join(f"descendant-or-self::*/@{name}" for name in _LINKING), namespaces={"xlink": XLINK}
)
_IDS = etree.XPath("//@*[local-name() = 'id']")
_NAMED = (".//{*}MD_BrowseGraphic/{*}fileName/*", ".//{*}linkage/{*}URL")
_FIX = "Deliver that file too, or correct the reference"


def _is_absent(subject: Subject, reference: str) -> bool:
    return is_absent(subject.path.parent, unquote(reference.strip().partition("#")[0]))


# The loader takes GML that names another file for no part of this one, and says so.
covered("esm-core/7", when=lambda s: any(f.rule == "esm-core/7:beside" for f in s.findings))


@check(when=lambda subject: subject.container != "multipart" and has_gml(subject))
def data_file(subject: Subject) -> Iterator[Finding]:
    """GML that is a document of its own names one data file, which is there."""
    for instance, entry in subject.entries():
        file = entry.element.find("{*}rangeSet/{*}File")
        if file is None or instance.is_v1 or instance.is_v2:
            continue
        name = (file.findtext("{*}fileReference") or file.findtext("{*}fileName") or "").strip()
        place = instance.place(file)
        if _is_absent(subject, name):
            # GML may travel ahead of its data. Beside data of its own name, it has not.
            base = subject.path.with_suffix("")
            beside = [path for suffix in IMAGE_SUFFIXES for path in files_beside(base, suffix)]
            expected = repr(beside[0].name) if beside else "a file that exists"
            severity: Severity = "error" if beside else "warning"
            yield wrong(
                "esm-core/7:absent", place, "the data file", quoted(name), expected, _FIX, severity
            )
        for link in (part.get(HREF, "") for part in file.iterfind("{*}rangeParameters")):
            names = {PurePosixPath(unquote(each.strip())) for each in (link, name)}
            if name and link.lower().endswith(IMAGE_SUFFIXES) and len(names) > 1:
                what, expected = "the link of rangeParameters", f"{quoted(name)}, the data file"
                yield wrong("esm-core/7:link", place, what, quoted(link), expected, "Name one file")


@check(when=lambda subject: subject.container not in ("delivery", "collection"))
def links(subject: Subject) -> Iterator[Finding]:
    """Definitions, pictures and other documents. Nothing is opened.

    The links of a delivery have rules of their own.
    """
    roots = [(each.root, each.document.source, "esm-core/4") for each in subject.instances]
    roots += (
        (r.root, r.source, "esm-core/11") for r in subject.records if not r.embedded or subject.tiff
    )
    # The loader has reported a record that is linked to and is not there.
    followed = {link.element for link in subject.source.links}
    for root, source, rule in roots:
        found = {str(value).strip(): value.getparent() for value in _LINKS(root)}
        found |= {(e.text or "").strip(): e for path in _NAMED for e in root.iterfind(path)}
        for text, element in found.items():
            if (
                element not in followed
                and local(element) != "rangeParameters"
                and _is_absent(subject, text)
            ):
                place, expected = location(source, element.sourceline), "a file that exists"
                yield wrong(
                    f"{rule}:absent", place, "the link", quoted(text), expected, _FIX, "warning"
                )
    for record in subject.records:
        inner = [link for link in _LINKS(record.root) if re.fullmatch(r"#[\w.-]+", link)]
        ids = {f"#{id}" for id in _IDS(record.root)} if inner else set()
        for link in (link for link in inner if link not in ids and link != FLOAT_VALUE_SPACE):
            place, expected = record.place(link.getparent()), "an id in the document"
            yield wrong(
                "esm-core/11:link",
                place,
                "the link",
                quoted(link),
                expected,
                "Correct it",
                "warning",
            )
