"""What only the whole folder shows: its seal, its other files, and what GDAL is told."""

import hashlib
import tempfile
from pathlib import Path

from lxml import etree

from tests import alps
from tests.conformance.cases import case
from tests.conformance.cases_delivery import GML, TILE, delivery
from tests.conformance.files import saved, substituted, written
from tests.delivery.support import deliver, dem


def sealed(folder):
    """Write what `sha256sum` would."""
    paths = (p for p in sorted(folder.glob("[!.]*")) if not p.name.endswith((".aux.xml", "SUMS")))
    lines = (f"{hashlib.sha256(p.read_bytes()).hexdigest()}  {p.name}\n" for p in paths)
    saved(folder, "SHA256SUMS", "".join(lines).encode())
    return folder


@case("delivery/seal")
def changed_after_sealing(folder, broken):
    with (sealed(delivery(folder)) / GML).open("ab") as file:
        file.write(b"\n" * broken)
    return folder


@case("delivery/tiles")
def damaged_tile(folder, broken):
    data = bytearray((delivery(folder) / f"{TILE}.jp2").read_bytes())
    data[-20] ^= broken
    return saved(folder, f"{TILE}.jp2", data).parent


@case("delivery/series", severity="warning")
def tiles_without_their_series(folder, broken):
    return delivery(folder, "dem_r0" if broken else "")


@case("delivery/files")
def higher_marking_in_a_text(folder, broken):
    level = "TOP SECRET" if broken else alps.SECRET.marking.banner
    saved(delivery(folder), "notes.txt", f"{level}\n\nMind the glacier.\n".encode())
    return folder


@case("esm-core/5")
def coverage_inside_the_collection(folder, broken):
    root = etree.parse(delivery(folder) / GML).getroot()
    member = root.xpath("*[@*[local-name() = 'href'] = $name]", name=f"{TILE}.gml")[0]
    member.attrib.clear()
    xml = (folder / f"{TILE}.gml").read_bytes()
    member.append(etree.fromstring(substituted(xml, "high>10 ", "high>9 ") if broken else xml))
    (folder / f"{TILE}.gml").unlink()
    return saved(folder, GML, etree.tostring(root)).parent


@case("delivery/dted")
def cell_marked_below_its_record(folder, broken):
    with tempfile.TemporaryDirectory() as sources:
        source = dem(Path(sources, "dem.tif"), x=7.2, y=46.8)
        deliver(source, folder, dted=0, metadata=alps.PRODUCER.replace(classification="restricted"))
    cell = folder / "e007/n46.dt0"
    if broken:
        cell.write_bytes(cell.read_bytes().replace(b"DSIR", b"DSIU").replace(b"R  ", b"U  ", 1))
    return folder


@case("delivery/aux-xml")
def scaled_for_gdal(folder, broken):
    band = f'<PAMRasterBand band="1"><Scale>{0.3048 if broken else 1}</Scale></PAMRasterBand>'
    saved(folder, "alps.jp2.aux.xml", f"<PAMDataset>{band}</PAMDataset>".encode())
    return saved(folder, "alps.jp2", written())


@case("dmf/RSEXT", severity="warning")
def record_higher_than_the_earth(folder, broken):
    xml = (delivery(folder, f"{TILE}.dmf.xml") / f"{TILE}.dmf.xml").read_bytes()
    higher = [
        text
        for tag in ("max", "maximum")
        for text in (rf"({tag}Value>\s*<gco:Real>)\d+", r"\g<1>202000")
    ]
    return saved(folder, f"{TILE}.dmf.xml", substituted(xml, *higher) if broken else xml)
