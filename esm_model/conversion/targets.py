"""A file to be written: its format, the files beside it, and the writing of them all."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self, cast, get_args

from esm_model.conversion.descriptions import data_file, data_format, naming
from esm_model.conversion.products import Product
from esm_model.errors import UsageError, require_choice
from esm_model.files.output import atomic_together
from esm_model.files.side_files import files_beside
from esm_model.findings import Finding
from esm_model.formats.gmljp2.codestreams import Jp2Target, Transparency
from esm_model.formats.gmljp2.copied_boxes import boxes_lost
from esm_model.formats.gmljp2.writer import write_jp2
from esm_model.formats.multipart.reader import jp2_of
from esm_model.formats.multipart.writer import write_multipart
from esm_model.gdal.aux_xml import aux_path, write_aux
from esm_model.gml.names import GML_FORMATS, POINT_SET
from esm_model.gml.write.writer import write_gml
from esm_model.model.coverage import GridCoverage
from esm_model.model.marking import Marking
from esm_model.reading import sidecars
from esm_model.reading.dataset import Dataset
from esm_model.samples.access import Progress

FORMATS = (*GML_FORMATS, POINT_SET, "geotiff", "multipart", "json")
PART_FORMATS = ("gmljp2-2.1", "gmljp2-2.0", "gmljp2-1", "geotiff")

_GMLJP2 = ("gmljp2-2.1", "gmljp2-2.0", "gmljp2-1")
# The formats that each suffix can stand for, with its default first.
_BY_SUFFIX = {
    **dict.fromkeys((".jp2", ".jpf", ".jpx"), _GMLJP2),
    **dict.fromkeys((".gml", ".xml"), (*_GMLJP2, "gmlcov", POINT_SET)),
    **dict.fromkeys((".tif", ".tiff"), ("geotiff",)),
    **dict.fromkeys((".mime", ".multipart"), ("multipart",)),
    ".json": ("json",),
}


@dataclass(frozen=True)
class Target:
    """Where and how to write.

    Attributes:
        path: The main file.
        format: One of `FORMATS`.
        transparency: How a JPEG 2000 file marks its voids, if the user chose.
        with_sidecars: Whether the DMF record and the GMLCOV document go beside the file.
        with_aux_xml: Whether GDAL's `.aux.xml` does.
        part: The format of a multipart message's image, if the user chose.
    """

    path: Path
    format: str
    transparency: Transparency | None = None
    with_sidecars: bool = False
    with_aux_xml: bool = False
    part: str | None = None

    @classmethod
    def parse(
        cls,
        path: str | os.PathLike[str],
        to: str | None,
        *,
        transparency: str | None = None,
        sidecars: bool = False,
        aux_xml: bool = False,
        part: str | None = None,
    ) -> Self:
        """Take the format from `to` or the suffix, and refuse options that do not go together."""
        path, to = Path(path), to and to.lower()
        require_choice("format", to, FORMATS)
        require_choice("part's format", part, PART_FORMATS)
        require_choice("transparency", transparency, get_args(Transparency))
        suited = _BY_SUFFIX.get(path.suffix.lower())
        if not (format := to or (suited and suited[0])):
            known = ", ".join(_BY_SUFFIX)
            raise UsageError(
                f"the suffix is not one of {known}; name a format with --to", file=str(path)
            )
        if suited and format not in suited:
            raise UsageError(f"{format} does not go in a {path.suffix} file", file=str(path))
        target = cls(path, format, cast(Transparency | None, transparency), sidecars, aux_xml, part)
        if target.is_description and (sidecars or aux_xml):
            raise UsageError("--sidecars and --aux-xml go with a data file, not a description")
        if part and format != "multipart":
            raise UsageError("--part goes with --to multipart")
        if format == "multipart" and (sidecars or aux_xml):
            raise UsageError(
                "a multipart message holds its GML and its record, and has no sidecars"
            )
        if (transparency or aux_xml) and (target.is_description or target.stored not in _GMLJP2):
            raise UsageError("--transparency and --aux-xml go with a JPEG 2000 file")
        return target

    @property
    def is_description(self) -> bool:
        """Whether the file is a document, with no image."""
        is_xml = self.path.suffix.lower() in (".gml", ".xml")
        return is_xml or self.format in ("gmlcov", POINT_SET, "json")

    @property
    def stored(self) -> str:
        """The format of the values, which in a multipart message is that of its image."""
        return self.part or PART_FORMATS[0] if self.format == "multipart" else self.format

    @property
    def paths(self) -> list[Path]:
        """The main file, then those beside it."""
        paths = [self.path]
        if self.with_sidecars:
            paths += [sidecars.record_path(self.path), sidecars.gml_path(self.path)]
        return paths + [aux_path(self.path)] * self.with_aux_xml

    def staged(self, *, overwrite: bool) -> AbstractContextManager[list[Path]]:
        """Give a temporary path for each of `paths`. All appear at the end, or none."""
        # An earlier file's side files would give GDAL the wrong scale, voids or overviews.
        suffixes = () if self.is_description else (".aux.xml", ".msk", ".ovr")
        stale = [side for suffix in suffixes for side in files_beside(self.path, suffix)]
        return atomic_together(self.paths, overwrite=overwrite, stale=stale)

    def outdated(self) -> Iterator[Finding]:
        """Name the documents of a file about to be replaced. They may be the user's own work."""
        if self.is_description or self.with_sidecars or not self.path.exists():
            return
        for side in sidecars.documents_beside(self.path):
            message = f"{side.name} is left as it is, and may describe the file that was there"
            fix = "Renew it with --sidecars, or remove it"
            yield Finding("convert/outdated", "warning", message, fix=fix)

    def write(
        self,
        staged: Sequence[Path],
        products: Sequence[Product],
        source: Dataset | None,
        findings: list[Finding],
        progress: Progress | None,
    ) -> list[GridCoverage]:
        """Write the data file and those beside it, and return the coverages as written."""
        for product in products:
            product.coverage = naming(
                product.coverage, self.path, was=source.path if source else None
            )
        boxes = jp2_of(source)
        image, suffix = staged[0], self.path.suffix
        if self.format == "multipart":
            if len(products) > 1:
                raise UsageError(f"a multipart message holds one coverage, not {len(products)}")
            # In the staging folder, which is on the target's disk and is removed afterwards.
            suffix = ".tif" if self.stored == "geotiff" else ".jp2"
            image = image.with_name(f"{'other' if image.stem == 'part' else 'part'}{suffix}")
        if self.stored == "geotiff":
            from esm_model.formats.geotiff import write_geotiff

            if len(products) > 1:
                raise UsageError(f"a GeoTIFF holds one coverage, not {len(products)}")
            findings += boxes_lost(boxes, self.stored) if boxes else ()
            one = products[0]
            written = [write_geotiff(image, one.coverage, one.samples, findings, progress)]
        else:
            if suffix.lower() not in (".jp2", ".jpf"):
                message = f"the suffix is {suffix!r}; expected .jp2 or .jpf"
                findings.append(Finding("dgiwg-104/A.2.18:suffix", "warning", message))
            how = Jp2Target(self.stored, suffix, self.transparency)
            written = write_jp2(image, products, how, boxes, findings, progress)
        if self.format == "multipart":
            write_multipart(staged[0], written[0], image, data_format(self.stored))
        for path, content in zip(staged[1:], self._side_files(written), strict=True):
            path.write_bytes(content)
        return written

    def _side_files(self, coverages: Sequence[GridCoverage]) -> list[bytes]:
        """Their findings would repeat those of the main file, and are not kept."""
        from esm_model.dmf.writer import write_record

        contents = []
        if self.with_sidecars:
            stored, data = data_format(self.format), data_file(self.path, self.format)
            linked = [coverage.replace(data=data) for coverage in coverages]
            # The record is of the first coverage, but stands for the whole file.
            whole = Marking.of_whole(coverage.metadata.marking for coverage in coverages)
            first = coverages[0].replace(metadata=coverages[0].metadata.replace(**asdict(whole)))
            contents.append(write_record(first, [], data_format=stored))
            contents.append(write_gml(linked, "gmlcov", [], data_format=stored).xml)
        if self.with_aux_xml:
            contents.append(write_aux(coverages[0].fields))
        return contents
