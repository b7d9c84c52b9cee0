"""Vet a VRT before GDAL sees it, and list the files that it draws on."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from lxml import etree

from esm_model.errors import LimitError, ReadError
from esm_model.formats.gdal.access import ALLOW, is_vrt
from esm_model.formats.gdal.own_xml import items, read_for_gdal

MAX_NESTING = 16
"""How many VRTs deep a VRT may go."""

_MOST_REPEATS = 1000
_SOURCES = {"sourcefilename", "sourcedataset"}
_UNVETTED = {
    # Each of these can name files, or run code, in a way of its own.
    "arraysource",
    "destinationdataset",
    "geoloctransformer",
    "group",
    "pansharpeningoptions",
    "pixelfunctioncode",
    "processingsteps",
    "root_path",
    "rpctransformer",
    "verticalshiftgrids",
}
_ARITHMETIC = {"scaleratio", "scaleoffset", "exponent", "lut", "pixelfunctiontype", "kernel"}
_NOT_A_FILE = re.compile(r"[/\\]vsi|[/\\]{2}|[\w+.-]{2,}:|.*<", re.IGNORECASE | re.DOTALL)
_INLINE_CRS = re.compile(r"\s*(\w+\[|[^/\\]*$)")


@dataclass
class Use:
    """One place where a VRT names a file.

    Attributes:
        path: The file.
        element: That which names it.
        holder: The source, the raw band or the options of the warp that has that element.
    """

    path: Path
    element: etree._Element
    holder: etree._Element

    @property
    def band(self) -> etree._Element | None:
        """The band that it is a source of."""
        return self.holder.getparent()

    @property
    def gives_values(self) -> bool:
        """Whether it is a source of values, and not a mask or an overview."""
        return not {"maskband", "overview"} & {*map(_name, self.element.iterancestors())}

    @property
    def skipped(self) -> float | None:
        """The value of the cells that are not copied from it."""
        texts = [value_of(self.holder, "nodata")]
        texts += (e.text or "" for e in self.holder.iter("*") if _name(e) == "srcnodatareal")
        with suppress(ValueError):
            return float(next(filter(None, texts), ""))
        return None

    @property
    def skips_masked(self) -> bool:
        """Whether the cells that its mask hides are not copied."""
        is_warp = _name(self.holder) == "gdalwarpoptions"
        return is_warp or value_of(self.holder, "usemaskband").lower() in ("true", "1", "yes", "on")

    @property
    def skips_cells(self) -> bool:
        """Whether any of its cells may be left out."""
        return self.skips_masked or bool(value_of(self.holder, "nodata"))

    def rectangle(self, name: str) -> tuple[float, float, float, float] | None:
        """Return the left, top, right and bottom of its `srcrect` or `dstrect`."""
        for each in children(self.holder, name):
            with suppress(ValueError):
                x, y, w, h = (
                    float(value_of(each, key)) for key in ("xoff", "yoff", "xsize", "ysize")
                )
                return x, y, x + w, y + h
        return None


@dataclass
class Vrt:
    """What a VRT is made of.

    Attributes:
        path: The VRT.
        root: Its XML.
        uses: Each place where it names a file.
        nested: Those of the files that are VRTs too.
        changes_values: Whether it computes its values rather than copies them.
        moves_bands: Whether any band draws on a source's band of another number.
        count: How many VRTs are read in reading it, each as often as another names it.
    """

    path: Path
    root: etree._Element
    uses: list[Use] = field(default_factory=list)
    nested: "dict[Path, Vrt]" = field(default_factory=dict)
    changes_values: bool = False
    moves_bands: bool = False
    count: int = 1

    @property
    def sources(self) -> list[Path]:
        """The rasters and VRTs that it names itself, each once."""
        return list(dict.fromkeys(use.path for use in self.uses if not _is_raw(use.holder)))

    @property
    def rasters(self) -> list[Path]:
        """The rasters that it names, itself or through other VRTs."""
        inner = (path for each in self.nested.values() for path in each.rasters)
        return list(dict.fromkeys([*(p for p in self.sources if p not in self.nested), *inner]))

    @property
    def bands(self) -> list[etree._Element]:
        """The bands that draw on sources."""
        return [band for band in children(self.root, "vrtrasterband") if not _is_raw(band)]

    @property
    def warp(self) -> etree._Element | None:
        """The options of a warped VRT."""
        return next(iter(children(self.root, "gdalwarpoptions")), None)

    def warp_option(self, name: str) -> str:
        """Return one of those."""
        options = [] if self.warp is None else children(self.warp, "option")
        texts = (
            each.text or "" for each in options[::-1] if value_of(each, "name").upper() == name
        )
        return next(texts, "").strip()


def children(element: etree._Element, name: str) -> list[etree._Element]:
    """Return the children that have a name in lower case. GDAL ignores case."""
    return [child for child in element.iterchildren("*") if _name(child) == name]


def value_of(element: etree._Element, name: str) -> str:
    """Return an attribute or a child's text, which to GDAL are the same."""
    texts = (child.text or "" for child in children(element, name))
    return (_attributes(element).get(name) or next(texts, "")).strip()


def _name(element: etree._Element) -> str:
    return etree.QName(element).localname.lower()


def vet(path: Path, *, allow_outside: bool) -> Vrt:
    """Check that a VRT names only local files, in or below its folder unless allowed otherwise."""
    path, seen = path.resolve(), dict[Path, Vrt]()
    mosaic = _walk(path, None if allow_outside else path.parent, seen, MAX_NESTING)
    if mosaic.count - len(seen) > _MOST_REPEATS:
        raise LimitError(f"it uses the same VRTs over {_MOST_REPEATS:,} times", file=str(path))
    return mosaic


def _walk(path: Path, folder: Path | None, seen: dict[Path, Vrt], levels: int) -> Vrt:
    if not levels:
        raise LimitError(f"VRTs are nested in a loop or over {MAX_NESTING} deep", file=str(path))
    mosaic = Vrt(path, root := read_for_gdal(path))
    mosaic.changes_values = mosaic.warp_option("APPLY_VERTICAL_SHIFT").upper() == "YES"
    for element, name, text in items(root):
        place = f"line {element.sourceline}"
        mosaic.changes_values |= name in _ARITHMETIC
        if name == "sourceband" and text.strip().isdecimal():
            bands = (each.get("band") for each in element.iterancestors("VRTRasterBand"))
            mosaic.moves_bands |= next(bands, None) != text.strip()
        if name in _UNVETTED or (name == "key" and text.lower() in _UNVETTED):
            feature = text if name == "key" else name
            cause = (
                f"the VRT uses {feature}, which can read from anywhere; run gdal_translate first"
            )
            raise ReadError(cause, place, str(path))
        if (name.endswith("srs") or name == "projection") and not _INLINE_CRS.match(text):
            cause = f"the CRS {text!r} is a link, which is never followed; give WKT or EPSG:code"
            raise ReadError(cause, place, str(path))
        if name in _SOURCES:
            try:
                source = _source(element, name, text, path.parent, folder)
            except ValueError as error:
                raise ReadError(f"the source {text!r} {error}", place, str(path)) from None
            if is_vrt(source) and source not in mosaic.nested:
                real = source.resolve()
                mosaic.nested[source] = seen.get(real) or _walk(real, folder, seen, levels - 1)
                mosaic.count += mosaic.nested[source].count
            holder = element.getparent()
            mosaic.uses.append(Use(source, element, root if holder is None else holder))
    seen[path] = mosaic
    return mosaic


def _attributes(element: etree._Element) -> dict[str, str]:
    return {key.lower(): value for key, value in reversed(element.items())}


def _is_raw(band: etree._Element | None) -> bool:
    return (
        band is not None
        and etree.QName(band).localname == "VRTRasterBand"
        and _attributes(band).get("subclass", "").lower() == "vrtrawrasterband"
    )


def _source(element: etree._Element, name: str, text: str, base: Path, folder: Path | None) -> Path:
    """Return the file that GDAL will open. A ValueError says why it may not."""
    if _NOT_A_FILE.match(text):
        raise ValueError(
            "is not a local file; URLs, shares and connection strings are never followed"
        )
    relative = _attributes(element).get(
        "relativetovrt", "1" if _is_raw(element.getparent()) else "0"
    )
    if relative not in ("0", "1") or len(element) or etree.QName(element).localname.lower() != name:
        raise ValueError("is not a plain element with relativeToVRT 0 or 1")
    source = (base if relative == "1" else Path.cwd()) / text
    # GDAL drops a leading `..` by its spelling, and the system by where links lead.
    places = {source.resolve(), Path(os.path.normpath(source)).resolve()}
    if folder and not all(place.is_relative_to(folder) for place in places):
        raise ValueError(f"is outside the VRT's folder. {ALLOW}")
    if len(places) > 1 or not os.path.isfile(source):  # noqa: PTH113 - never raises
        raise ValueError("is missing")
    return source
