"""A file to be written: its format, the files beside it, and the writing of them all."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from esm_model.conversion.descriptions import data_file, naming
from esm_model.errors import UsageError
from esm_model.files.inputs import origin_of, sparing
from esm_model.files.output import StrPath, atomic_together
from esm_model.files.side_files import files_beside, gml_path, names_another_file, record_path
from esm_model.files.threads import Progress
from esm_model.findings import Finding
from esm_model.formats.gdal.aux_xml import aux_path, needs_aux, write_aux
from esm_model.formats.gmljp2.copied_boxes import boxes_lost
from esm_model.formats.loading.earlier_sidecars import (
    gdal_sidecars,
    in_the_way,
    names_in,
    own_documents,
    refuse_others,
)
from esm_model.formats.loading.opening import read_source
from esm_model.formats.multipart.writer import wrap
from esm_model.formats.options import Options, changes_values
from esm_model.formats.plan import Plan, Product
from esm_model.formats.table import DATA_FORMATS, FORMATS, SUFFIXES, XML_SUFFIXES, data_format
from esm_model.gml.names import GML_FORMATS, POINT_SET
from esm_model.gml.write.writer import write_gml
from esm_model.heights.limits import require_fit_for_file
from esm_model.model.base import require
from esm_model.model.coverage import GridCoverage
from esm_model.model.merge import merge


@dataclass(frozen=True)
class Target:
    """Where and how to write.

    Attributes:
        path: The main file.
        format: Its format.
        options: The user's, which also say what goes beside the file.
        record_suffix: That of the record beside it, if not the usual one.
    """

    path: Path
    format: str
    options: Options
    record_suffix: str | None = None

    @classmethod
    def parse(cls, path: StrPath, options: Options) -> Self:
        """Take the format from `to` or the suffix, and refuse options that do not go together."""
        path, to = Path(path), options.get("to")
        suffix = ".dmf.xml" if path.name.lower().endswith(".dmf.xml") else path.suffix
        suited = [name for name, row in FORMATS.items() if suffix.lower() in row.suffixes]
        if not (format := to or (suited[0] if suited else None)):
            known = ", ".join(SUFFIXES)
            raise UsageError(
                f"the suffix is not one of {known}; name a format with --to", file=str(path)
            )
        if suited and format not in suited:
            raise UsageError(f"{format} does not go in a {suffix} file", file=str(path))
        target = cls(path, format, options)
        target._refuse_misplaced_options()
        return target

    def _refuse_misplaced_options(self) -> None:
        options = self.options
        has_sides = options.get("sidecars") or options.get("aux_xml")
        if self.is_description and has_sides:
            raise UsageError("--sidecars and --aux-xml apply only to a data file, such as a JP2")
        if options.get("part") and not self._is_message:
            raise UsageError("--part goes with --to multipart")
        if self._is_message and has_sides:
            raise UsageError(
                "a multipart message holds its GML and its record, and has no sidecars"
            )
        if (options.get("transparency") or options.get("aux_xml")) and not self._has_jp2:
            raise UsageError("--transparency and --aux-xml apply only to a JPEG 2000 file")
        holds_grids = self.form is None or (
            FORMATS[self.form].kind == "document" and self.form != POINT_SET
        )
        if options.get("inline") and not (self.is_description and holds_grids):
            raise UsageError("--inline applies only to GMLCOV or JSON", file=str(self.path))
        recodes = options.get("inline") or changes_values(options)
        if options.get("profile") == "gmljp2" and (recodes or not self.is_description):
            raise UsageError(
                "--profile gmljp2 converts only GML and JSON, and cannot change how values are "
                "stored"
            )

    @property
    def form(self) -> str | None:
        """A document's format. A `.gml` suffix leaves it to the coverage, which may be points."""
        is_chosen = self.options.get("to") or FORMATS[self.format].kind in ("document", "record")
        return self.format if is_chosen else None

    @property
    def is_description(self) -> bool:
        """Whether the file is a document, with no image."""
        is_xml = self.path.suffix.lower() in XML_SUFFIXES
        return is_xml or FORMATS[self.format].kind == "document"

    @property
    def _is_message(self) -> bool:
        return FORMATS[self.format].kind == "message"

    @property
    def _has_jp2(self) -> bool:
        return not self.is_description and FORMATS[self.stored].container == "jp2"

    @property
    def stored(self) -> str:
        """The format of the values, which in a multipart message is that of its image."""
        return self.options.get("part") or DATA_FORMATS[0] if self._is_message else self.format

    @property
    def record(self) -> Path:
        """Where its DMF record goes, with `sidecars`."""
        suffix = self.record_suffix
        return self.path.with_suffix(suffix) if suffix else record_path(self.path)

    @property
    def paths(self) -> list[Path]:
        """The main file, then the documents that the user has asked for beside it."""
        sides = [self.record] if self.is_description else [self.record, gml_path(self.path)]
        return [self.path, *sides * self.options.get("sidecars", False)]

    @property
    def aux(self) -> list[Path]:
        """Its `.aux.xml`, if it may get one."""
        may_have = self._has_jp2 and not self._is_message
        return [aux_path(self.path)] * (may_have and self.options.get("aux_xml") is not False)

    def gets_aux(self, coverages: Sequence[GridCoverage]) -> bool:
        """Tell whether it does, with these coverages."""
        fields = (field for coverage in coverages for field in coverage.fields)
        return bool(self.aux) and (bool(self.options.get("aux_xml")) or needs_aux(fields))

    def renewed(self) -> list[Path]:
        """Return our documents of an earlier file of this name, which are written again unasked."""
        return [] if self.is_description else own_documents(self.path, besides=self.paths)

    def stale(self) -> Iterator[Path]:
        """Yield the side files that GDAL would apply to the new file, and which go with the old."""
        yield from () if self.is_description else gdal_sidecars(self.path)

    @contextmanager
    def staged(self) -> Iterator[list[Path]]:
        """Give a temporary path for each of `paths`, `renewed` and `aux`. All appear, or none."""
        overwrite, optional = self.options.get("overwrite", False), [*self.renewed(), *self.aux]
        with (
            sparing(origin_of(self.options.get("metadata"))),
            atomic_together(
                self.paths, overwrite=overwrite, stale=self.stale(), optional=optional
            ) as staged,
        ):
            yield staged

    def outdated(self) -> list[Finding]:
        """Name the documents that are written again unasked.

        Raises:
            WriteError: A record would outlive the GML that it is about, or a namesake would lose
                its documents to this file's.
        """
        if self.is_description and self.format in (*GML_FORMATS, POINT_SET):
            for side in files_beside(self.path.with_suffix(""), ".dmf.xml"):
                if self.path.name in names_in(side):
                    raise in_the_way(side, self.path, "only a data file's record is rewritten")
        for side in filter(Path.is_file, self.paths[1:]):
            for name in (name for name in names_in(side) if names_another_file(name, self.path)):
                raise in_the_way(side, self.path, f"it describes {name}")
        names = ", ".join(side.name for side in self.renewed())
        message = f"the earlier file's sidecars are written again: {names}"
        return [Finding("convert/outdated", "note", message)] if names else []

    def plan(self, products: Sequence[Product]) -> Plan:
        """Return the plan of the data file, which in a multipart message is its image."""
        for product in products:
            was = product.origin.path if product.origin else None
            product.coverage = naming(product.coverage, self.path, was=was)
        if not self._is_message:
            return Plan(self.path, self.format, self.options, tuple(products))
        name = "other" if self.path.stem == "part" else "part"
        image = Path(name).with_suffix(FORMATS[self.stored].suffixes[0])
        plan = Plan(image, self.stored, self.options, tuple(products))
        plan.only_product("a multipart message")
        return plan

    def write(
        self,
        staged: Sequence[Path],
        products: Sequence[Product],
        findings: list[Finding],
        progress: Progress | None,
    ) -> list[GridCoverage]:
        """Write the data file and those beside it, and return the coverages as written."""
        origins = dict.fromkeys(product.origin for product in products if product.origin)
        read = [path for origin in origins for path in (origin.path, *origin.inputs)]
        refuse_others(self.path, written=self.paths, read=read)
        plan = self.plan(products)
        for coverage in plan.coverages:
            require_fit_for_file(coverage.grid.width, coverage.grid.height)
        writer = FORMATS[plan.format].image_writer
        require(limits := list(writer.check(plan)))
        findings += limits
        if not self._has_jp2:
            findings += boxes_lost(products[0].origin, plan.format)
        # A message's image waits in the staging folder, which is removed afterwards.
        image = staged[0].with_name(plan.path.name) if self._is_message else staged[0]
        written = writer.write(plan, image, findings, progress)
        if any(each.metadata.replaces_marking for each in written):
            _require_released(image, plan)
        if self._is_message:
            wrap(staged[0], written[0], image, FORMATS[plan.format])
        # The temporary file for a link has the name of what that leads to.
        names = [path.name for path in (*self.paths[1:], *staged[len(self.paths) :])]
        for name, temporary in zip(names, staged[1:], strict=True):
            if content := self._side_file(name, plan, written):
                temporary.write_bytes(content)
        return written

    def _side_file(self, name: str, plan: Plan, coverages: Sequence[GridCoverage]) -> bytes | None:
        """Its findings would repeat those of the main file, and are not kept."""
        from esm_model.dmf.writer import write_record

        if name == aux_path(self.path).name:
            return write_aux(coverages[0].fields) if self.gets_aux(coverages) else None
        stored = data_format(self.stored)
        if name.lower().endswith(".gml"):
            linked = [each.replace(data=data_file(self.path, self.format)) for each in coverages]
            return write_gml(linked, "gmlcov", [], data_format=stored).xml
        # The record is of the first coverage, but stands for the whole file.
        whole = coverages[0].metadata.replace(**asdict(plan.marking))
        return write_record(coverages[0].replace(metadata=whole), [], data_format=stored)


def _require_released(image: Path, plan: Plan) -> None:
    """Refuse a file in which a copied box, comment or text still has the replaced marking."""
    with closing(read_source(image, Options(without_sidecars=True))) as source:
        merged = merge(source.layers)
    if not set(plan.marking.releasable_to) <= set((found := merged.metadata.marking).releasable_to):
        places = ", ".join(each.loser.place for each in merged.conflicts if each.fact == "marking")
        raise UsageError(
            f"content that is copied from the source is still marked {found.banner} ({places}); "
            "state any such text anew in the producer file, or write a GeoTIFF, which leaves out "
            "a JP2's boxes and comments"
        )
