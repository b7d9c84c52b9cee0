"""Whatever text the model accepts, in whichever field, gives valid XML."""

import pyproj
import pytest
import rasterio

import esm_model as esm
from esm_model.model.content import Content
from tests.dmf.support import ALPS, COMPLETE, MORE_FACTS
from tests.official import needs_schemas, xsd_errors

AWKWARD = ["see [3], 50% tide", "1:50 000 #a #b", "http://[x/%zz", "m²/s", "http://a:b/"]
PLAIN = ALPS.generalised().replace(metadata=COMPLETE)
FIELD = esm.RangeField(
    name="a",
    description="b",
    definition="c",
    unit="d",
    vertical_crs=esm.UserVerticalCrs(name="e", description="f", uri="g"),
    void=0,
    void_reason="h",
    other_voids=[{"value": 1, "reason": "i"}],
)
FULL = PLAIN.replace(
    description="j",
    domain=PLAIN.domain.replace(crs="k", uom_labels=["l", "m"]),
    fields=[FIELD],
    data=esm.DataFile(href="n.tif", mime_type="o"),
    metadata=COMPLETE.replace(**MORE_FACTS, identifier="p", classification_country="SWE"),
)


def with_text(text):
    """Put a text in each place of the coverage that accepts it."""
    state = FULL.model_dump(mode="json")
    holders = [state]
    for holder in holders:
        for key, was in [*(holder.items() if isinstance(holder, dict) else enumerate(holder))]:
            if isinstance(was, dict | list):
                holders.append(was)
            elif isinstance(was, str) and key != "classification_country":
                holder[key] = text
                try:
                    esm.Coverage.model_validate(state)
                except ValueError:
                    holder[key] = was
    return esm.Coverage.model_validate(state)


@needs_schemas
@pytest.mark.parametrize("text", AWKWARD)
def test_any_text_gives_valid_xml(text):
    coverage = with_text(text)
    assert coverage.metadata.title == text
    for form in ("gmlcov", "gmljp2-2.0", "gmljp2-2.1"):
        xml = esm.to_gml(coverage, form, findings=[])
        assert xsd_errors(xml) == []
        read = esm.from_gml(xml, findings=[])
        assert read.fields[0].vertical_crs.uri == coverage.fields[0].vertical_crs.uri
        assert read.domain.crs == text


def test_only_a_uri_that_is_not_valid_is_escaped():
    assert esm.DataFile(href="dem [2] 50%.tif").href == "dem %5B2%5D 50%25.tif"
    assert esm.DataFile(href="http://[::1]/a%20b#c").href == "http://[::1]/a%20b#c"
    assert Content(kind="metadata", href="a#b#c").href == "a%23b#c"


@pytest.mark.parametrize("make", [str, pyproj.CRS, rasterio.CRS.from_user_input])
@pytest.mark.parametrize("name", ["EPSG:4326+5773", "EPSG:32632+5773", "EPSG:9707", "EPSG:5773"])
def test_a_compound_crs_gives_its_datum(make, name):
    assert esm.ElevationField(vertical_crs=make(name)).vertical_crs == 5773
