"""What an `.aux.xml` says of a file that GDAL does not read for us: a JP2, or a table."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from lxml import etree

from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.formats.gdal.aux_xml import aux_beside, gdal_metadata, read_aux
from esm_model.formats.gdal.band_metadata import BandAttributes, band_layer, non_surfaces
from esm_model.model.layer import Kind, Layer


def aux_layers(
    path: Path,
    headers: Sequence[Layer],
    findings: list[Finding],
    in_file: Mapping[str, str] | None = None,
) -> Iterator[Layer]:
    """Yield what GDAL's metadata says of the whole file, and of the image with those headers.

    Args:
        path: The file, which need not have an `.aux.xml`.
        headers: The layers that list the image's fields.
        findings: Receives what is passed over.
        in_file: The items that the file holds for GDAL itself.

    Raises:
        ReadError: The `.aux.xml` is damaged. It may hold a scale or a marking.
    """
    found = aux_beside(path)
    if len(found) > 1 and headers:
        raise ReadError(f"{found[1].name} is there too. Keep one of the two", file=str(found[0]))
    for aux in found:
        yield Layer(Kind.GDAL, aux.name, metadata=gdal_metadata(read_aux(aux), findings))
    for header in headers if found or in_file else ():
        bands = _bands(found, header, in_file or {})
        place = found[0].name if found else "GDAL's box"
        yield band_layer(bands, findings, Kind.GDAL, place, header.coverage)


def aux_non_surfaces(path: Path, header: Layer, *, by_name: bool) -> dict[int, str]:
    """Return what each band holds that the `.aux.xml` shows to be no surface, by its position."""
    return non_surfaces(_bands(aux_beside(path), header, {}), by_name=by_name)


def _bands(found: list[Path], header: Layer, in_file: Mapping[str, str]) -> list[BandAttributes]:
    root = read_aux(found[0]) if found else etree.Element("PAMDataset")

    def number(band: etree._Element, tag: str) -> float | None:
        text = band.findtext(tag)
        try:
            return None if text is None else float(text)
        except ValueError:
            cause = f"{tag} is {text!r}, which is not a number"
            raise ReadError(cause, f"line {band.sourceline}", str(found[0])) from None

    bands = []
    for index, field in enumerate(header.fields, 1):
        band = next(root.iterfind(f"PAMRasterBand[@band='{index}']"), etree.Element("none"))
        scale, description = number(band, "Scale"), band.findtext("Description")
        bands.append(
            BandAttributes(
                description=description,
                unit=band.findtext("UnitType"),
                scaling=(1.0 if scale is None else scale, number(band, "Offset") or 0.0),
                nodata=number(band, "NoDataValue"),
                # A codestream's header shows floats as 32-bit integers.
                sample_type=None if field.sample_type == "uint32" else field.sample_type,
                items=_items(band),
                of_file={**in_file, **_items(root)},
                is_alone=len(header.fields) == 1,
                holds="a palette" if band.find("ColorTable") is not None else "",
            )
        )
    return bands


def _items(parent: etree._Element) -> dict[str, str]:
    domains = (each for each in parent.iterfind("Metadata") if not each.get("domain"))
    return {item.get("key", ""): item.text or "" for each in domains for item in each.iter("MDI")}
