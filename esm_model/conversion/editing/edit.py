"""Add to a GMLJP2 file, or to its GML alone, and leave all that it had byte for byte."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from lxml import etree

from esm_model import jp2
from esm_model.conversion.editing.copies import is_same_file, side_files_for, stale_beside
from esm_model.conversion.editing.splicing import Addition, spliced
from esm_model.errors import ReadError, UsageError, in_file
from esm_model.files.inputs import is_same_name, spare
from esm_model.files.output import StrPath, atomic_together
from esm_model.files.side_files import MARKING_FILE, banners_beside
from esm_model.files.text import read_bytes
from esm_model.findings import Finding
from esm_model.formats.any_text import Text, marking_of
from esm_model.formats.checksums import verify
from esm_model.formats.file_texts import file_texts
from esm_model.formats.gmljp2.copied_boxes import BY_OFFSET
from esm_model.formats.gmljp2.embedded import as_it_is, below, embedded_files, media_box
from esm_model.formats.gmljp2.reader import Jp2File
from esm_model.formats.loading.opening import read_source
from esm_model.formats.options import Options
from esm_model.formats.source import Source
from esm_model.formats.table import container_of
from esm_model.gml.common.context import Context
from esm_model.gml.names import local
from esm_model.gml.passthrough.carried import element_from
from esm_model.gml.passthrough.links import (
    CODESTREAM,
    MEDIA,
    XML,
    BoxLink,
    free_name,
    gml_ids,
    links_in,
)
from esm_model.model.base import as_name
from esm_model.model.coverage import AnyCoverage
from esm_model.model.layer import Kind
from esm_model.model.markings.marking import Marking
from esm_model.model.merge import Merged, merge
from esm_model.model.metadata import Fragment
from esm_model.xml import Document, parse

_NOT_GMLJP2 = "only GMLJP2 can hold this; convert the file first"


class Edit:
    """An open file, and what is to be added to it.

    Attributes:
        ids: Those that its root instance has.
    """

    def __init__(self, source: Source, files: ExitStack, findings: list[Finding]) -> None:
        self._findings = findings
        self._layers = source.find(Jp2File)
        self._merged = _inside(source)
        self._fragments: dict[int, list[Fragment]] = defaultdict(list)
        self._boxes: dict[str, list[jp2.NewBox]] = {XML: [], MEDIA: []}
        self._links: dict[tuple[str, Path], BoxLink] = {}
        self._documents: dict[str, Document] = {}
        self._labels: set[tuple[str, str]] = set()
        self._file = files.enter_context(_opened(source.path))
        if self._layers:
            self._open_jp2(self._layers)
            verify(source)
        elif source.instances and (reading := source.instances[0].reading):
            self._xml = read_bytes(source.path)
            self._document, self._reading = source.instances[0].document, reading
        else:
            raise UsageError(_NOT_GMLJP2)
        self.ids = set(gml_ids(self._document.root))

    def _open_jp2(self, layers: Jp2File) -> None:
        summary = layers.summary
        for fault in summary.findings:
            if fault.rule in ("jp2/box-truncated", "jp2/box-length"):
                raise ReadError(f"the file is damaged: {fault.message}", fault.location)
        if not (summary.gml_root and layers.instance and layers.instance.reading):
            raise UsageError("the file has no GML to add to; convert it first")
        if fixed := next((box for box in summary.boxes if box.type in BY_OFFSET), None):
            cause = "this box holds offsets into the file, which adding to it would make wrong"
            raise UsageError(f"{cause}; convert the file first", fixed.location)
        self._xml = summary.gml_root.read(self._file)
        self._document, self._reading = layers.instance.document, layers.instance.reading
        self._labels |= {(XML, tree.label) for tree in below(summary.gml)} | {(XML, jp2.GML_DATA)}
        self._labels |= {(MEDIA, jp2.ANNOTATIONS)}
        self._labels |= {(CODESTREAM, str(n)) for n in range(len(summary.codestreams))}
        for one in embedded_files(self._file, summary):
            self._labels.add(one.link[:2])
            if one.link.base == XML and (document := layers.box(self._file, one.link.name, [])):
                self._documents.setdefault(one.link.name, document)

    def coverage(self, index: int | None) -> tuple[int, AnyCoverage]:
        """Return a coverage with its index, which may be left out if there is only one."""
        count = len(self._reading.entries)
        if index is None and count > 1:
            raise UsageError(f"the file has {count} coverages; choose one with --coverage")
        if not 0 <= (index or 0) < count:
            raise UsageError(f"there is no coverage {index}; the GML has {count}")
        return index or 0, self._merged.coverages[index or 0]

    def require_covered(self, markings: Iterable[Marking], origin: Path | None = None) -> None:
        """Refuse to add what has a marking that this file's does not cover."""
        ours = self._merged.metadata.marking
        for marking in markings:
            if not ours.covers(marking):
                raise _marked_otherwise(marking.banner, ours, origin)

    def require_admitted(self, origin: Path, banners: Iterable[str] = ()) -> None:
        """Likewise for a file, by its banners, those extracted with it, and any of its text."""
        ours = self._merged.metadata.marking
        for banner in banners:
            if not ours.admits(banner):
                raise _marked_otherwise(banner, ours, origin)
        for banner in banners_beside(origin):
            if not ours.admits(banner):
                raise _marked_otherwise(f"{banner} by the {MARKING_FILE} beside it", ours, origin)
        texts = file_texts(origin, str(origin), self._findings)
        self.require_covered([marking_of(texts, [ours], self._findings)], origin)

    def add(self, index: int, fragments: list[Fragment]) -> None:
        """Give fragments to a coverage, or to the collection if their slots say so."""
        self._fragments[index] += fragments

    def schemas(self) -> dict[str, str]:
        """Return the link to each embedded XML schema, by its namespace."""
        return {
            document.root.get("targetNamespace", ""): str(BoxLink(XML, label))
            for label, document in self._documents.items()
            if local(document.root) == "schema" and document.root.get("targetNamespace")
        }

    def embed_xml(self, label: str, xml: bytes) -> None:
        """Add an XML box under a label that is free."""
        self._require_boxes(label)
        if (XML, label) in self._labels:
            raise UsageError(f"the file has a box labelled {label!r} already")
        self._documents[label] = document = parse(xml, label)
        ours = self._merged.metadata.marking
        self.require_covered([marking_of([Text(label, document)], [ours], self._findings)])
        self._labels.add((XML, label))
        self._boxes[XML].append(jp2.labelled_box(label, jp2.NewBox("xml ", xml)))

    def embed(self, path: Path, kind: str) -> BoxLink:
        """Add a `symbol`, an `image` or a `video`, once however often it is asked for."""
        self._require_boxes(path)
        if link := self._links.get((kind, path)):
            return link
        base = XML if kind == "symbol" else MEDIA
        label = free_name(as_name(path.name), lambda name: (base, name) in self._labels)
        self.require_admitted(path)
        with in_file(path):
            if kind == "symbol":
                self.embed_xml(label, _svg(path))
            else:
                file = cast(BinaryIO, _Reopened(path))
                self._boxes[MEDIA].append(media_box(label, file, is_video=kind == "video"))
        self._labels.add((base, label))
        return self._links.setdefault((kind, path), BoxLink(base, label))

    def _require_boxes(self, what: object) -> None:
        if not self._layers:
            raise UsageError(f"a GML document on its own cannot embed {what}")

    def write(self, path: Path, findings: list[Finding]) -> None:
        """Write the file with all that was added."""
        entries = self._reading.entries
        additions = [Addition(entries[i].element, f) for i, f in self._fragments.items()]
        self._check_additions([f for addition in additions for f in addition.fragments])
        xml = spliced(self._xml, self._document, self._reading.format, additions, findings)
        with path.open("w+b") as out:
            if self._layers:
                for box in self._rebuilt(self._layers.summary, xml):
                    box.write(out)
            else:
                out.write(xml)
        after = _inside(read_source(path, Options()))
        for old, new in zip(self._merged.coverages, after.coverages, strict=True):
            _require_same(old, new)

    def _check_additions(self, fragments: list[Fragment]) -> None:
        ids = set(gml_ids(self._document.root))
        context = Context(self._document, self._documents.get)
        for root in (element_from(fragment.xml) for fragment in fragments):
            for id in gml_ids(root, plain=False):
                if id in ids:
                    raise UsageError(f"the id {id!r} is taken; each gml:id must be unique")
                ids.add(id)
            for _, uri in links_in(root) if self._layers else ():
                link = BoxLink.parse(uri)
                is_there = link and link[:2] in self._labels
                if not is_there or (link and link.base == XML and context.resolve(uri) is None):
                    raise UsageError(f"the link {uri!r} leads to nothing in this file")

    def _rebuilt(self, summary: jp2.Summary, xml: bytes) -> Iterator[jp2.NewBox | jp2.FileRange]:
        root, gml, media = summary.gml_root, summary.gml, summary.annotations
        assert root
        assert gml
        appended = {gml.box.offset: self._boxes[XML]}
        if media and self._boxes[MEDIA]:
            appended[media.box.offset] = self._boxes[MEDIA]

        def rebuilt(box: jp2.Box) -> jp2.NewBox | jp2.FileRange:
            if box is root:
                return jp2.NewBox("xml ", xml)
            if not (box.offset < root.offset < box.end or box.offset in appended):
                return as_it_is(self._file, box)
            return jp2.NewBox(box.type, *map(inner, box.children), *appended.get(box.offset, ()))

        def inner(box: jp2.Box) -> jp2.NewBox | jp2.FileRange:
            # At the file's end a length may be 0, for "all the rest", which may be so no longer.
            is_last = box.end == summary.boxes[-1].end and isinstance(rebuilt(box), jp2.FileRange)
            return jp2.NewBox.copy(self._file, box) if is_last else rebuilt(box)

        for box in summary.boxes:
            yield rebuilt(box)
            if self._boxes[MEDIA] and not media and box.offset < root.offset < box.end:
                yield jp2.labelled_box(jp2.ANNOTATIONS, *self._boxes[MEDIA])


def _inside(source: Source) -> Merged:
    """Merge what the file itself says. Its side files may not always travel with it."""
    own = (each for each in source.layers if not (each.kind.is_beside or each.kind is Kind.GDAL))
    return merge(list(own))


def _opened(path: Path) -> BinaryIO:
    with in_file(path):
        return path.open("rb")


class _Reopened:
    """A file that is open only while it is read: a process may not hold a thousand pictures."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._position = 0

    def seek(self, offset: int, whence: int = 0) -> int:
        with _opened(self._path) as file:
            self._position = file.seek(offset, whence)
        return self._position

    def read(self, size: int) -> bytes:
        with _opened(self._path) as file:
            file.seek(self._position)
            data = file.read(size)
        self._position += len(data)
        return data


def _svg(path: Path) -> bytes:
    """Return a drawing as UTF-8, without the DOCTYPE that would send a reader to the network."""
    root = parse(read_bytes(path), str(path)).root
    if local(root) != "svg":
        raise UsageError(f"a symbol is an SVG drawing, and this is {local(root)}")
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True)


def _marked_otherwise(banner: str, ours: Marking, origin: Path | None = None) -> UsageError:
    return UsageError(
        f"{origin or 'what is added'} is marked {banner}, but the file is "
        f"{ours.banner or 'unmarked'}; mark the file first, with `esm convert --metadata`"
    )


def _require_same(old: AnyCoverage, new: AnyCoverage) -> None:
    """An added ISO record must not speak against the IPR box, the DMF record or the GML."""
    ours, theirs = old.metadata.marking, new.metadata.marking
    if ours != theirs:
        raise _marked_otherwise(theirs.banner, ours)
    if old.replace(carried=()) != new.replace(carried=()):
        raise UsageError(
            f"the ISO record would be read as that of {old.id} itself; "
            "give the file its own first, with `esm convert`"
        )


@contextmanager
def editing(
    path: StrPath,
    output: StrPath | None,
    *,
    aux_xml: bool | None,
    overwrite: bool,
    findings: list[Finding],
) -> Iterator[Edit]:
    """Give a file to add to. The result replaces it, or becomes `output`, whole or not at all."""
    with in_file(path):
        if container_of(Path(path)) not in ("jp2", "xml"):
            raise UsageError(_NOT_GMLJP2)
        target = Path(output or path)
        sides = side_files_for(Path(path), target, aux_xml=aux_xml)
        stale = stale_beside(Path(path), target, sides)
        overwrite = overwrite or output is None
        # The source is closed before it is replaced, as Windows demands.
        with (
            atomic_together([target, *sides], overwrite=overwrite, stale=stale) as staged,
            ExitStack() as files,
        ):
            source = read_source(Path(path), Options())
            edit = Edit(source, files, findings)
            renewed = [target, *sides] if is_same_file(source.path, target) else []
            if not renewed and side_files_for(source.path, target, aux_xml=aux_xml) != sides:
                raise ReadError("a sidecar has changed since the source was opened; start again")
            inputs = (source.path, *source.inputs)
            spare(each for each in inputs if not any(is_same_name(each, r) for r in renewed))
            yield edit
            edit.write(staged[0], findings)
            for temporary, content in zip(staged[1:], sides.values(), strict=True):
                temporary.write_bytes(content)
