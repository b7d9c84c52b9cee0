"""Deliveries of four tiles, `dem_r0_c0` to `dem_r1_c1`, each with one thing wrong."""

import functools
import shutil
import tempfile
from pathlib import Path

import esm_model as esm
from tests import alps
from tests.conformance.cases import case
from tests.conformance.files import substituted
from tests.delivery.support import VOID, contents, deliver, dem, terrain

RECORD, GML, TILE = "collection.dmf.xml", "collection.gml", "dem_r1_c1"
SERIES = alps.SECRET.replace(record_id="ALPS")


@functools.cache
def _made(post=None, x=7, metadata=SERIES, **options):
    values = terrain()
    values[15, 10] = values[15, 10] if post is None else post
    with tempfile.TemporaryDirectory() as folder:
        source = dem(Path(folder, "dem.tif"), values, x=x)
        deliver(source, Path(folder, "out"), tile_size=10, metadata=metadata, **options)
        return contents(Path(folder, "out"))


def delivery(folder, only="", **options):
    """Put a delivery in a folder, or only its files whose names start in some way."""
    for name, content in _made(**options).items():
        if name.startswith(only) and name != "SHA256SUMS":  # so that each fault shows as itself
            (folder / name).write_bytes(content)
    return folder


FAULTS = {}
"""Each way to break a sound delivery, with exactly the ids that a delivery's checks give it."""


def fault(ids, *, severity="error", name=None):
    def register(damage):
        def make(folder, broken):
            delivery(folder)
            if broken:
                damage(folder)
            return folder

        label = f"delivery_{name or damage.__name__}"
        FAULTS[label] = (damage, set(ids.split()))
        rules = " ".join(dict.fromkeys(id.partition(":")[0] for id in ids.split()))
        case(rules, severity=severity, name=label, quick="esm-core/24" not in ids)(make)

    return register


def edit(name, ids, file, *pairs, severity="error"):
    def damage(folder):
        (folder / file).write_bytes(substituted((folder / file).read_bytes(), *pairs))

    fault(ids, name=name, severity=severity)(damage)


def swap(name, ids, severity="error", **options):
    """One tile comes from a delivery that was made in another way."""
    fault(ids, name=name, severity=severity)(lambda folder: delivery(folder, TILE, **options))


@fault("esm-core/1:series-record esm-core/9:series-record esm-core/3:broken-link")
def no_series_record(folder):
    (folder / RECORD).unlink()


@fault("esm-core/1:missing-tile esm-core/3:missing-tile")
def missing_tile(folder):
    for path in folder.glob(f"{TILE}.*"):
        path.unlink()


@fault("esm-core/1:unreadable")
def empty_tile(folder):
    (folder / f"{TILE}.jp2").write_bytes(b"")


@fault("esm-core/3:broken-link")
def missing_record(folder):
    (folder / f"{TILE}.dmf.xml").unlink()


@fault("esm-core/3:stray esm-core/12:not-a-tile")
def stray_tile(folder):
    (folder / "old").mkdir()
    shutil.copy(folder / f"{TILE}.jp2", folder / "old")


@fault("esm-core/3:stray esm-core/12:not-a-tile")
def stray_namesake(folder):
    esm.convert(folder / f"{TILE}.jp2", folder / f"{TILE}.tif", findings=[])


@fault("esm-core/3:orphan", severity="warning")
def stray_record(folder):
    shutil.copy(folder / f"{TILE}.dmf.xml", folder / "old.dmf.xml")


@fault("esm-core/2:invalid")
def truncated_gml(folder):
    (folder / GML).write_bytes((folder / GML).read_bytes()[:-30])


edit("unknown_element", "esm-core/2:invalid", GML, "<gml:featureMember ", "<gml:member ")
edit("link_outside", "esm-core/3:broken-link", GML, f'"{TILE}.gml"', f'"../sound/{TILE}.gml"')
edit("not_a_series", "esm-core/9:series", RECORD, 'Value="series"', 'Value="dataset"')
edit("other_parent", "esm-core/10:parent", f"{TILE}.dmf.xml", ">ALPS<", ">JURA<")
edit("other_record", "esm-core/10:record-id", f"{TILE}.dmf.xml", "urn:uuid:", "urn:other:")
edit("no_scheme", "esm-core/12:scheme", RECORD, "Tiling scheme: grid", "Tiles")
edit("other_sheet", "esm-core/12:sheet", f"{TILE}.dmf.xml", f"(.*)>{TILE}<", r"\1>other<")
edit("small_extent", "esm-core/13:series-extent", RECORD, r">7\.2<", ">7.1<")
edit("wide_extent", "esm-core/13:series-extent", RECORD, r">7\.2<", ">9.37<", severity="warning")
edit(
    "wide_range",
    "esm-core/13:series-heights",
    RECORD,
    r"(<gmd:maximumValue>\s*<gco:Real>)[^<]*",
    r"\g<1>88480",
    severity="warning",
)
edit("other_crs", "esm-core/15:series", RECORD, "EPSG/0/4326<", "EPSG/0/32632<")
edit(
    "other_gml_datum",
    "esm-core/15:series",
    GML,
    "(?s)^(.*)$",
    lambda m: m[1].replace("5773", "3855").replace("EGM96", "EGM2008"),
)
edit(
    "small_range",
    "esm-core/13:series-heights",
    RECORD,
    r"(<gmd:maximumValue>\s*<gco:Real>)[^<]*",
    r"\g<1>1",
)
edit("wider_release", "esm-core/17:series", GML, *[">FRA<", ">NOR<"] * 2)
edit("no_index", "esm-core/24:index", RECORD, ">0/1/1<", ">last<")
edit("swapped_index", "esm-core/24:out-of-line", RECORD, ">0/1/1<", ">0/0/2<")
edit("other_boundary", "esm-core/24:gml", GML, "<gml:posList>47 7 46.9", "<gml:posList>47 7 46.8")

swap("other_datum", "esm-core/15:mixed-datums", vertical_crs=3855)
swap("other_unit", "esm-core/16:mixed-units", "warning", unit="cm")
swap("higher_tile", "esm-core/17:series", metadata=SERIES.replace(classification="topSecret"))
swap("unreleased_tile", "esm-core/17:series", metadata=SERIES.replace(releasable_to=["SWE"]))
swap("caveat_on_a_tile", "esm-core/17:series", metadata=SERIES.replace(handling=["ORCON"]))
swap("shifted_tile", "esm-core/24:misplaced esm-core/24:out-of-line", x=6.995)
swap("step_at_an_edge", "esm-core/24:edge-posts", post=1511)
swap("void_at_an_edge", "esm-core/24:edge-posts esm-core/20:series-completeness", post=VOID)
swap("owned_tile", "esm-core/18:series", "warning", metadata=SERIES.replace(copyright="(c) Jura"))
swap(
    "rough_tile",
    "esm-core/20:series-accuracy",
    "warning",
    metadata=SERIES.replace(vertical_accuracy_m=9),
)
edit("flattering_accuracy", "esm-core/20:series-accuracy", RECORD, '(double">)4<', r"\g<1>0.1<")


@fault("esm-core/13:series-edition", severity="warning")
def earlier_edition(folder):
    delivery(folder, metadata=SERIES.replace(edition="2"))
    delivery(folder, TILE, metadata=SERIES.replace(edition="1"))
