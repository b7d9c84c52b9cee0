"""A file to be written: its format, the files beside it, and the writing of them all."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Self, cast

from esm_model.contracts.options import DATA_FORMATS, WriteOptions
from esm_model.contracts.plan import Plan, Product, Writer
from esm_model.conversion.descriptions import data_file, naming
from esm_model.dmf.data_format import data_format
from esm_model.errors import UsageError
from esm_model.files.inputs import origin_of, sparing
from esm_model.files.output import StrPath, atomic_together
from esm_model.files.side_files import documents_beside, files_beside, gml_path, record_path
from esm_model.findings import Finding
from esm_model.formats.gmljp2.copied_boxes import boxes_lost
from esm_model.formats.multipart.writer import wrap
from esm_model.frozen import frozen
from esm_model.gdal.aux_xml import aux_path, write_aux
from esm_model.gml.names import POINT_SET
from esm_model.gml.write.writer import write_gml
from esm_model.model.base import require
from esm_model.model.coverage import GridCoverage
from esm_model.samples.access import Progress

_GMLJP2 = ("gmljp2-2.1", "gmljp2-2.0", "gmljp2-1")
# The formats that each suffix can stand for, with its default first.
_BY_SUFFIX = {
    **dict.fromkeys((".jp2", ".jpf", ".jpx"), _GMLJP2),
    **dict.fromkeys((".gml", ".xml"), (*_GMLJP2, "gmlcov", POINT_SET)),
    **dict.fromkeys((".tif", ".tiff"), ("geotiff",)),
    **dict.fromkeys((".mime", ".multipart"), ("multipart",)),
    ".json": ("json",),
    ".dmf.xml": ("dmf",),
}


@frozen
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
    options: WriteOptions
    record_suffix: str | None = None

    @classmethod
    def parse(cls, path: StrPath, options: WriteOptions) -> Self:
        """Take the format from `to` or the suffix, and refuse options that do not go together."""
        path, to = Path(path), options.to
        suffix = ".dmf.xml" if path.name.lower().endswith(".dmf.xml") else path.suffix
        suited = _BY_SUFFIX.get(suffix.lower())
        if not (format := to or (suited and suited[0])):
            known = ", ".join(_BY_SUFFIX)
            raise UsageError(
                f"the suffix is not one of {known}; name a format with --to", file=str(path)
            )
        if suited and format not in suited:
            raise UsageError(f"{format} does not go in a {suffix} file", file=str(path))
        target = cls(path, format, options)
        target._refuse_misplaced_options()
        return target

    def _refuse_misplaced_options(self) -> None:
        options, has_sides = self.options, self.options.sidecars or self.options.aux_xml
        if self.is_description and has_sides:
            raise UsageError("--sidecars and --aux-xml apply only to a data file, such as a JP2")
        if options.part and self.format != "multipart":
            raise UsageError("--part goes with --to multipart")
        if self.format == "multipart" and has_sides:
            raise UsageError(
                "a multipart message holds its GML and its record, and has no sidecars"
            )
        is_jp2 = not self.is_description and self.stored in _GMLJP2
        if (options.transparency or options.aux_xml) and not is_jp2:
            raise UsageError("--transparency and --aux-xml apply only to a JPEG 2000 file")
        if options.inline and not (self.is_description and self.form in (None, "gmlcov", "json")):
            raise UsageError("--inline applies only to GMLCOV or JSON", file=str(self.path))
        recodes = options.inline or options.changes_values
        if options.profile != "esm" and (recodes or not self.is_description):
            raise UsageError(
                "--profile gmljp2 converts only GML and JSON, and cannot change how values are "
                "stored"
            )

    @property
    def form(self) -> str | None:
        """A document's format. A `.gml` suffix leaves it to the coverage, which may be points."""
        return self.format if self.options.to or self.format in ("json", "dmf") else None

    @property
    def is_description(self) -> bool:
        """Whether the file is a document, with no image."""
        is_xml = self.path.suffix.lower() in (".gml", ".xml")
        return is_xml or self.format in ("gmlcov", POINT_SET, "json")

    @property
    def stored(self) -> str:
        """The format of the values, which in a multipart message is that of its image."""
        return self.options.part or DATA_FORMATS[0] if self.format == "multipart" else self.format

    @property
    def record(self) -> Path:
        """Where its DMF record goes, with `sidecars`."""
        suffix = self.record_suffix
        return self.path.with_suffix(suffix) if suffix else record_path(self.path)

    @property
    def paths(self) -> list[Path]:
        """The main file, then those beside it."""
        paths = [self.path]
        if self.options.sidecars:
            paths += [self.record, gml_path(self.path)]
        return paths + [aux_path(self.path)] * bool(self.options.aux_xml)

    @contextmanager
    def staged(self) -> Iterator[list[Path]]:
        """Give a temporary path for each of `paths`. All appear at the end, or none."""
        overwrite = self.options.overwrite
        with (
            sparing(origin_of(self.options.metadata)),
            atomic_together(self.paths, overwrite=overwrite, stale=self.stale()) as staged,
        ):
            yield staged

    def stale(self) -> Iterator[Path]:
        """Yield the side files that would give GDAL an earlier file's scale, voids or overviews."""
        for suffix in () if self.is_description else (".aux.xml", ".msk", ".ovr"):
            yield from files_beside(self.path, suffix)

    def outdated(self) -> Iterator[Finding]:
        """Name the documents of a file about to be replaced. They may be the user's own work."""
        if self.is_description or self.options.sidecars or not self.path.exists():
            return
        for side in documents_beside(self.path):
            message = f"{side.name} is left as it is, and may describe the file that was there"
            fix = "Rewrite it with --sidecars, or remove it"
            yield Finding("convert/outdated", "warning", message, fix=fix)

    def plan(self, products: Sequence[Product]) -> Plan:
        """Return the plan of the data file, which in a multipart message is its image."""
        for product in products:
            was = product.origin.path if product.origin else None
            product.coverage = naming(product.coverage, self.path, was=was)
        if self.format != "multipart":
            return Plan(self.path, self.format, self.options, tuple(products))
        name = "other" if self.path.stem == "part" else "part"
        image = Path(name).with_suffix(".tif" if self.stored == "geotiff" else ".jp2")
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
        plan = self.plan(products)
        package = "geotiff" if plan.format == "geotiff" else "gmljp2"
        writer = cast(Writer, import_module(f"esm_model.formats.{package}.writer"))
        require(limits := list(writer.check(plan)))
        findings += limits
        if package != "gmljp2":
            findings += boxes_lost(products[0].origin, plan.format)
        # A message's image waits in the staging folder, which is removed afterwards.
        image = staged[0].with_name(plan.path.name) if self.format == "multipart" else staged[0]
        written = writer.write(plan, image, findings, progress)
        if self.format == "multipart":
            wrap(staged[0], written[0], image, data_format(plan.format))
        for path, content in zip(staged[1:], self._side_files(plan, written), strict=True):
            path.write_bytes(content)
        return written

    def _side_files(self, plan: Plan, coverages: Sequence[GridCoverage]) -> list[bytes]:
        """Their findings would repeat those of the main file, and are not kept."""
        from esm_model.dmf.writer import write_record

        contents = []
        if self.options.sidecars:
            stored, data = data_format(self.format), data_file(self.path, self.format)
            linked = [coverage.replace(data=data) for coverage in coverages]
            # The record is of the first coverage, but stands for the whole file.
            whole = coverages[0].metadata.replace(**asdict(plan.marking))
            first = coverages[0].replace(metadata=whole)
            contents.append(write_record(first, [], data_format=stored))
            contents.append(write_gml(linked, "gmlcov", [], data_format=stored).xml)
        if self.options.aux_xml:
            contents.append(write_aux(coverages[0].fields))
        return contents
