"""How a GML document is laid out: DGIWG 104's XPath tests, GMLJP2 clause 8 and OGC 12-108."""

from collections import Counter
from collections.abc import Iterator

from lxml import etree

from esm_model.conformance.conditions import (
    encoded,
    encoding_of,
    has_gml,
    in_gml,
    is_packaged,
    is_v1,
    is_v2,
    jp2_gml,
)
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import Applies, check, covered
from esm_model.conformance.subject import Subject
from esm_model.dmf.detect import is_record
from esm_model.findings import Finding, Severity
from esm_model.formats.documents import Instance
from esm_model.gml.names import GEOTIFF_ROLE, JPEG2000_ROLE, XLINK, children, gml_name, local
from esm_model.gml.read.reader import GmlCoverage
from esm_model.gml.read.structure import is_domain

_COVERAGES = [f"GMLJP2{kind}GridCoverage" for kind in ("", "Rectified", "Referenceable")]
_UNRECTIFIED = ("GridCoverage", "ReferenceableGridCoverage")
_JP2_TYPES = ("image/jp2", "image/jpx")


def geometry_of(entry: GmlCoverage) -> etree._Element | None:
    """Return the element of a coverage's domain, unless it is only linked to."""
    domain = next(filter(is_domain, children(entry.element)), None)
    return None if domain is None else domain.find("*")


def _words(element: etree._Element) -> list[str]:
    return (element.text or "").split()


def _grids(subject: Subject) -> Iterator[tuple[Instance, etree._Element]]:
    for instance, entry in subject.entries():
        if (grid := geometry_of(entry)) is not None and "Grid" in local(grid):
            yield instance, grid


def _has_grid(subject: Subject) -> Applies:
    return not any(encoded(subject, "tiff")) and in_gml(subject, (True for _ in _grids(subject)))


def _has_envelope(subject: Subject) -> Applies:
    """Version 1 may have it on a collection."""
    envelopes = (each.root.find(".//{*}boundedBy/*/*") is not None for each in subject.instances)
    return _has_grid(subject) and any(envelopes)


def _v2_grid(subject: Subject) -> Applies:
    rectified = (local(grid) == "RectifiedGrid" for _, grid in _grids(subject))
    return is_v2(subject) and any(rectified)


covered("dgiwg-104/A.2.7", "dgiwg-104/A.2.8", "dgiwg-104/A.2.5", "dgiwg-104/A.2.9", when=is_v1)
covered("gmljp2/7", when=_v2_grid)
covered("gmljp2/2", when=lambda subject: is_packaged(subject) and has_gml(subject))
covered(*(f"gmlcov-jp2/A.1.{number}" for number in (6, 7, 8)), when=_has_grid)
covered("gmlcov-jp2/A.1.9", when=_has_envelope)
covered("esm-jp2/1", when=jp2_gml)


@check("dgiwg-104/A.2.3", "dgiwg-104/A.2.4", "dgiwg-104/A.2.6", when=is_v1)
def version_1(subject: Subject) -> Iterator[Finding]:
    """The coverage, its place and the parts of its grid. The reader has tried the numbers."""
    for instance, entry in subject.entries():
        if not instance.is_v1:
            continue
        place, grid = instance.place(entry.element), geometry_of(entry)
        if grid is None or local(grid) != "RectifiedGrid":
            found, fix = local(entry.element), "Describe the image as a rectified grid"
            yield wrong(
                "dgiwg-104/A.2.3", place, "the coverage", found, "RectifiedGridCoverage", fix
            )
            continue
        path = [*map(local, (entry.element, *entry.element.iterancestors()))][::-1]
        if path != [*["FeatureCollection", "featureMember"] * 2, "RectifiedGridCoverage"]:
            # GMLJP2_4's XPath has a single collection, so this cannot be held against a file.
            expected = "a RectifiedGridCoverage inside two feature collections"
            what, fix = "the coverage's path", "Give each codestream a collection of its own"
            yield wrong(
                "dgiwg-104/A.2.3:path", place, what, "/".join(path), expected, fix, "warning"
            )
        for name, wanted in (("limits", 1), ("origin", 1), ("axisName", 2)):
            if (count := len(grid.findall(f"{{*}}{name}"))) < wanted:
                what, fix = f"the number of gml:{name} elements", "Complete the grid"
                yield wrong("dgiwg-104/A.2.4", instance.place(grid), what, count, str(wanted), fix)
        for limit in grid.iterfind("{*}limits/*/*") if instance.embedded else ():
            if len((limit.text or "").split()) < 2:
                place, what = instance.place(limit), f"gml:{local(limit)}"
                found, fix = repr(limit.text or ""), "Give the column and the row"
                yield wrong("dgiwg-104/A.2.6", place, what, found, "two numbers", fix)


@check("gmljp2/12", when=is_v2)
def collection(subject: Subject) -> Iterator[Finding]:
    """The root is a collection, with placeholders for what it inherits from a coverage."""
    for instance in (each for each in subject.instances if each.is_v2):
        root, place = instance.root, instance.place(instance.root)
        if local(root) != "GMLJP2CoverageCollection":
            expected, fix = "GMLJP2CoverageCollection", "Make the coverage a member of one"
            yield wrong("gmljp2/12", place, "the root element", local(root), expected, fix)
            continue
        for name, path, expected in (
            ("domainSet", "{*}domainSet[@nilReason='inapplicable']", "nilReason 'inapplicable'"),
            ("rangeSet", "{*}rangeSet/*/*[@nilReason='inapplicable']", "an inapplicable DataBlock"),
            ("rangeType", "{*}rangeType/*/*[@name='Collection']", "one field, named Collection"),
        ):
            if root.find(path) is None:
                part = root.find(f"{{*}}{name}")
                # The placeholders' form came with a corrigendum, after OGC's examples of 2.0.
                is_old = part is not None and instance.format == "gmljp2-2.0"
                severity: Severity = "warning" if is_old else "error"
                found = "missing" if part is None else "not the placeholder"
                at = place if part is None else instance.place(part)
                what, fix = f"the collection's {name}", "Write it as requirement 12 shows"
                yield wrong(f"gmljp2/12:{name}", at, what, found, expected, fix, severity)


@check("gmljp2/4", "gmljp2/13", "gmljp2/14", when=is_v2)
def members(subject: Subject) -> Iterator[Finding]:
    """Each coverage's type, its parts, and where its metadata is."""
    for instance in (each for each in subject.instances if each.is_v2):
        for entry in instance.entries:
            yield from _member(instance, entry)
        fix = "Move it to gmlcov:metadata"
        for holder in dict.fromkeys([instance.root, *(e.element for e in instance.entries)]):
            for part in children(holder):
                is_old = gml_name(part) == "metaDataProperty"
                records = map(is_record, part.xpath(". | * | */*"))
                is_stray = local(part) not in ("metadata", "featureMember") and any(records)
                for rule in ["gmljp2/4"] * is_old + ["gmljp2/14"] * is_stray:
                    what, expected = "the place of the metadata", "gmlcov:metadata"
                    yield wrong(rule, instance.place(part), what, local(part), expected, fix)


def _member(instance: Instance, entry: GmlCoverage) -> Iterator[Finding]:
    element, place = entry.element, instance.place(entry.element)
    if gml_name(element) and local(element) not in _COVERAGES:
        expected, fix = f"one of {', '.join(_COVERAGES)}", "Use GMLJP2's own element"
        yield wrong("gmljp2/13:type", place, "the coverage", local(element), expected, fix)
    fix = "Describe each component in a swe:DataRecord"
    if element.find("{*}rangeType") is None:
        yield wrong("gmljp2/13:range", place, "rangeType", "missing", "one", fix)
    elif not entry.range_type.fields:
        yield wrong("gmljp2/13:range", place, "rangeType", "empty", "the fields", fix, "warning")


covered("gmljp2/18", when=is_v2)


@check("gmlcov-jp2/A.1.5", when=jp2_gml)
def codestream_reference(subject: Subject) -> Iterator[Finding]:
    """Each coverage is a grid, and names a codestream that no other coverage names."""
    for instance, entry in encoded(subject, "jp2"):
        if "grid" not in (kind := entry.domain.kind):
            place, fix = instance.place(entry.element), "Keep other coverages in GML"
            yield wrong("gmlcov-jp2/A.1.5", place, "the domain", kind, "a grid", fix)
        if instance.is_v1 or instance.is_v2:
            yield from _file(instance, entry)
    for instance in (each for each in subject.instances if each.is_v1 or each.is_v2):
        for number, count in Counter(entry.codestream for entry in instance.entries).items():
            if number is not None and count > 1:
                what = f"the number of coverages of codestream {number}"
                place = instance.document.source
                yield wrong("gmljp2/13:repeated", place, what, count, "1", "Correct their fileName")


def _file(instance: Instance, entry: GmlCoverage) -> Iterator[Finding]:
    file = entry.element.find("{*}rangeSet/{*}File")
    place = instance.place(entry.element if file is None else file)
    name = None if file is None else file.findtext("{*}fileName")
    fix, expected = "Write it in rangeSet/File/fileName", "gmljp2://codestream/N"
    if file is not None and name is None and instance.is_v2:
        name = file.findtext("{*}fileReference")
        if name is not None:
            what = "the element that names the codestream"
            yield wrong(
                "gmljp2/18:element", place, what, "fileReference", "fileName", fix, "warning"
            )
    # The form and the target of a `gmljp2:` URI are judged with all other references.
    if not (name or "").strip().startswith("gmljp2://codestream"):
        yield wrong("dgiwg-104/A.2.13:file", place, "fileName", quoted(name), expected, fix)
    if file is not None and instance.is_v2:
        layout = quoted(file.findtext("{*}fileStructure"))
        if layout != "'inapplicable'":
            # OGC's own examples keep version 1's word.
            severity: Severity = "warning" if layout == "'Record Interleaved'" else "error"
            rule, fix = "gmljp2/18:structure", "Write inapplicable"
            yield wrong(rule, place, "fileStructure", layout, "'inapplicable'", fix, severity)


covered("esm-core/4", when=has_gml)


@check(when=has_gml)
def domain(subject: Subject) -> Iterator[Finding]:
    """ESM has rectified grids of two dimensions, and points."""
    for instance, grid in _grids(subject):
        if (stated := grid.get("dimension", "2").strip()) != "2":
            place, fix = instance.place(grid), "Describe the two horizontal axes only"
            yield wrong("gmlcov-jp2/A.1.6", place, "the grid's dimension", stated, "2", fix)
        if (labels := grid.find("{*}axisLabels")) is not None and len(_words(labels)) < 2:
            place, found = instance.place(labels), quoted(labels.text or "")
            fix = "Name the column axis and the row axis"
            yield wrong("gmlcov-jp2/A.1.6:labels", place, "axisLabels", found, "two names", fix)
    for instance, entry in subject.entries():
        geometry, kind = geometry_of(entry), entry.domain.kind
        # A rectified grid that cannot be placed has been reported as that.
        is_rectified = geometry is not None and local(geometry) == "RectifiedGrid"
        if is_rectified and local(entry.element).removeprefix("GMLJP2") in _UNRECTIFIED:
            place, found = instance.place(entry.element), local(entry.element)
            expected, fix = "a rectified grid coverage, as its grid is", "Rename the element"
            yield wrong("esm-core/4:type", place, "the coverage", found, expected, fix)
        if not is_rectified and kind not in ("rectified-grid", "multi-point", "point-set"):
            place, fix = instance.place(entry.element), "Georeference or resample the data"
            yield wrong("esm-core/4", place, "the domain", kind, "a rectified grid or points", fix)


def _of_files(subject: Subject, *encodings: str) -> Iterator[tuple[Instance, GmlCoverage]]:
    """Version 1 has neither a coverage function nor a MIME type."""
    return ((i, entry) for i, entry in encoded(subject, *encodings) if not i.is_v1)


def _modern_jp2(subject: Subject) -> Applies:
    return jp2_gml(subject) and any(_of_files(subject, "jp2"))


covered("esm-jp2/2", "gmlcov-jp2/A.1.4", when=_modern_jp2)
covered("esm-tiff/1", "esm-tiff/2", when=lambda subject: any(_of_files(subject, "tiff")))


@check(when=has_gml)
def storage(subject: Subject) -> Iterator[Finding]:
    """What GML says of a binary file: the order of its values, its MIME type and its role."""
    for instance, entry in _of_files(subject, "jp2", "tiff"):
        rule = entry.element.find("{*}coverageFunction/*/{*}sequenceRule")
        found = None if rule is None else f"{rule.text or ''} {rule.get('axisOrder', '')}"
        if (found or "").lower().split() != ["linear", "+2", "+1"]:
            place = instance.place(entry.element if rule is None else rule)
            fix = 'Write <gml:sequenceRule axisOrder="+2 +1">Linear</gml:sequenceRule>'
            yield wrong(
                "esm-jp2/2", place, "the sequence rule", quoted(found), "'Linear +2 +1'", fix
            )
        start = entry.element.find("{*}coverageFunction/*/{*}startPoint")
        low = entry.element.find("*/*/{*}limits/*/{*}low")
        if start is not None and low is not None and _words(start) != _words(low):
            place, expected = instance.place(start), f"{quoted(low.text)}, the first cell"
            found, fix = quoted(start.text or ""), "Remove gml:startPoint"
            yield wrong("esm-jp2/2:start", place, "the start point", found, expected, fix)
        if (file := entry.element.find("{*}rangeSet/{*}File")) is None:
            continue
        place, is_tiff = instance.place(file), encoding_of(subject, instance, entry) == "tiff"
        allowed = ("image/tiff",) if is_tiff else _JP2_TYPES
        mime = (file.findtext("{*}mimeType") or "").strip() or None
        if (mime or "").partition(";")[0].strip().lower() not in allowed:
            # GMLJP2's own examples leave it out.
            absent: Severity = "note" if instance.is_v2 else "warning"
            severity: Severity = "error" if mime or subject.container == "multipart" else absent
            expected, fix = " or ".join(allowed), "Write it in gml:mimeType"
            yield wrong(
                "gmlcov-jp2/A.1.4", place, "the MIME type", quoted(mime), expected, fix, severity
            )
        roles = [part.get(f"{{{XLINK}}}role") for part in file.iterfind("{*}rangeParameters")]
        if is_tiff and GEOTIFF_ROLE.lower() not in (str(role).lower() for role in roles):
            what, role = "the role of rangeParameters", quoted(next(iter(roles), None))
            yield wrong(
                "esm-tiff/1:role", place, what, role, GEOTIFF_ROLE, "Write it in xlink:role"
            )
        # OGC tests the role only in a multipart message, where it has a check of its own.
        stated = next(filter(None, roles), JPEG2000_ROLE)
        if not is_tiff and subject.container != "multipart" and stated != JPEG2000_ROLE:
            what, fix = "the role of rangeParameters", "Correct xlink:role"
            yield wrong(
                "esm-jp2/1:role", place, what, quoted(stated), JPEG2000_ROLE, fix, "warning"
            )
