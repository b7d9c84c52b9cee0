import datetime

import pytest

from esm_model.dmf.mapping import ROWS, markdown
from esm_model.model.coverage import GridCoverage
from esm_model.model.fields import ElevationField
from esm_model.model.grid import XY, RectifiedGrid
from esm_model.model.metadata import Metadata
from tests.dmf.support import COMPLETE, EPSG, select, words, written
from tests.reference import ROOT

EVERYTHING = GridCoverage(
    id="tile",
    description="A turned tile",
    grid=RectifiedGrid(
        crs=32632,
        width=11,
        height=21,
        origin=XY(x=500_000, y=5_200_000),
        column_step=XY(x=4, y=3),
        row_step=XY(x=6, y=-8),
    ),
    fields=[
        ElevationField(
            description="Ground",
            definition="http://example.org/ground",
            vertical_crs=5773,
            unit="cm",
            sample_type="int32",
            void=-999_999,
            void_reason="withheld",
            minimum=-101,
            maximum=480_801,
        )
    ],
    metadata=COMPLETE.replace(
        purpose="Planning",
        keywords=["DTM"],
        language="fre",
        published=datetime.date(2024, 6, 1),
        revised=datetime.date(2025, 1, 2),
        edition="2",
        identifier="tile.jp2",
        record_id="record-1",
        parent_id="record-0",
        series="Alpine series",
        sheet="A1",
        classification="secret",
        classification_country="SWE",
        releasable_to=["SWE", "NOR"],
        handling=["No copies"],
        copyright="© 2024",
        use_limitations=["Not for navigation"],
    ),
)
EXPECTED = {
    "GRSPREP.size": ["11", "21"],
    "GRSPREP.origin": ["500000 5200000"],
    "GRSPREP.resolution": ["5", "10"],
    "GRSPREP.corner": ["500160 5199870"],
    "GRSPREP.cellGeometry": ["point"],
    "GRSPREP.uom": ["http://www.opengis.net/def/uom/OGC/1.0/metre"] * 2,
    "RSRSYS.horizontal": [f"{EPSG}32632"],
    "RSRSYS.vertical": ["EGM96"],
    "RSSRES": ["5", "10"],
    "RSEXT.grid": ["0 0 10 20 column row 500000 5200000 4 3 6 -8"],
    "RSEXT.vertical": ["-2 4809"],
    "RSID.coverage": ["tile"],
    "GRCINF.description": ["A turned tile"],
    "GRCINF.range": ["Elevation"],
    "GRCINF.units": ["cm"],
    "GRCINF.definition": ["http://example.org/ground"],
    "GRCINF.type": ["integer"],
    "GRCINF.descriptor": ["Ground"],
    "GRCINF.maxValue": ["480801"],
    "GRCINF.minValue": ["-101"],
    "GRCINF.bitsPerValue": ["23"],
    "GRCINF.specialCell": ["-999999"],
    "GRCINF.reason": ["http://www.opengis.net/def/nil/OGC/0/withheld"],
    "RSRQR.ALE": ["4"],
    "RSRQR.missRate": ["0.1"],
    "RSFMT": ["JPEG2000"],
    "RSDFMT": ["GMLJP2"],
    "RSDFMT.version": ["2.1"],
    "MDDATE": ["2009-02-13"],
}


@pytest.mark.parametrize("row", [row for row in ROWS if row.id], ids=lambda row: row.id)
def test_each_path_leads_to_its_value(row, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1234567890")
    found = [" ".join(text.split()) for text in words(written(EVERYTHING), row.id)]
    if row.id == "RSEXT":  # as cs2cs gives the origin: 9 E, 46.9535 N
        west, east, south, north = map(float, found[0].split())
        assert (west, east) == pytest.approx((9, 9.0021), abs=1e-4)
        assert (south, north) == pytest.approx((46.9521, 46.9538), abs=1e-4)
    elif row.id in EXPECTED:
        assert found == EXPECTED[row.id]
    elif row.fixed:
        assert found == row.fixed.split(", ")
    else:
        value = getattr(EVERYTHING.metadata, row.model.removeprefix("metadata."))
        assert found == (list(value) if isinstance(value, tuple) else [str(value)])


def test_every_mandatory_element_is_there_without_metadata():
    root = written(EVERYTHING.replace(metadata=Metadata()))
    assert [row.id for row in ROWS if row.obligation == "M" and not select(root, row.id)] == []


def test_the_table_covers_the_model():
    named = {name for row in ROWS for name in row.model.split(", ")} - {"", "grid"}
    models = {"metadata": Metadata, "fields": ElevationField, "grid": RectifiedGrid}
    present = {f"{part}.{name}" for part, model in models.items() for name in model.model_fields}
    never_written = {"metadata.carried", "metadata.unrecognised_marking", "grid.kind"}
    keys = "surface status maintenance contacts sources process_steps instruments links"
    never_written |= {
        f"metadata.{key}" for key in (*keys.split(), "quality_reports", "translations")
    }
    assert named == (present - never_written) | {"id", "description", "data"}


def test_the_table_has_every_row_of_the_annexes():
    in_both = "limits origin offsetVector axisLabels axisName rangeParameters fileName "
    in_both += "fileStructure rangeType srsName uomLabels uom"
    for annex, more in {"C": [], "D": ["referenceFrame"]}.items():
        listed = [name for row in ROWS if annex in row.annexes for name in row.gml.split(", ")]
        assert sorted(listed) == sorted(in_both.split() + more)


def test_the_manual_has_the_current_table():
    page = (ROOT / "docs" / "dmf-mapping.md").read_text(encoding="utf-8")
    table = page.split("## The table\n")[1].split("\n\n", 1)[1].split("\n## ")[0]
    assert table.strip() == markdown(), "paste in the output of python -m esm_model.dmf.mapping"
