"""What a band's name says of its sign and its unit."""

import pytest

import esm_model as esm
from tests.heights.support import LAND, convert, metres, named


@pytest.mark.parametrize(
    "name", ["WaterDepth", "Mean sea floor depth", "Soundings", "bathymetry at RHO-points"]
)
def test_other_names_for_depths_do_not_become_land(name):
    with pytest.raises(esm.ReadError, match="above the datum"):
        convert(named(name))
    assert metres(convert(named(name, values=-LAND)))[0, 0] == -100


@pytest.mark.parametrize(
    "name",
    [
        *("Topography and bathymetry", "Bathymetry elevation", "DTM (with depths)"),
        *("Elevation (m)", "DEM 1 km", "DTM 50 cm", "dtm_3_ft", "dem_in"),
    ],
)
def test_an_ordinary_name_raises_no_doubt(name):
    assert metres(convert(named(name)))[0, 0] == 100


@pytest.mark.parametrize("name", ["Elevation (ft)", "elev_ft", "Height in feet", "DEM [cm]"])
@pytest.mark.parametrize("target", ["out.jp2", "out.tif"])
def test_a_unit_in_a_name_is_not_passed_over(name, target):
    with pytest.raises(esm.ReadError, match="--source-unit"):
        convert(named(name), target)
    assert metres(convert(named(name), target, source_unit="m", void=-9999))[0, 0] == 100
    assert metres(convert(named(name), target, source_unit="ft"))[0, 0] == pytest.approx(30.48)
