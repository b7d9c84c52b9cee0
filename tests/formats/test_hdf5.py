"""HDF5 and netCDF-4 files open unless they lead to other files."""

from pathlib import Path

import numpy as np
import pytest

import esm_model as esm
from tests.formats.test_sources import bag

h5py = pytest.importorskip("h5py")
HEIGHTS = np.arange(100, 106, dtype="int16").reshape(2, 3)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stored(path, **options):
    with esm.open(path, **options) as dataset:
        return dataset.read(raw=True).tolist()


def external_link(group):
    group["z"] = h5py.ExternalLink(str(Path("other.h5").resolve()), "z")


def external_storage(group):
    HEIGHTS.tofile("other.raw")
    place = (str(Path("other.raw").resolve()), 0, HEIGHTS.nbytes)
    group.create_dataset("z", HEIGHTS.shape, HEIGHTS.dtype, external=[place])


def virtual_dataset(group):
    layout = h5py.VirtualLayout(HEIGHTS.shape, HEIGHTS.dtype)
    layout[:] = h5py.VirtualSource(Path("other.h5").resolve(), "z", HEIGHTS.shape)
    group.create_virtual_dataset("z", layout)


@pytest.mark.parametrize("user_block", [0, 1024])
def test_a_plain_file_needs_no_option(user_block):
    with h5py.File("a.h5", "w", userblock_size=user_block) as file:
        file["z"] = HEIGHTS
    assert stored("a.h5") == HEIGHTS.tolist()


def test_a_bag_needs_no_option():
    assert stored(path := bag("MLLW")) == stored(path, allow_outside=True)


@pytest.mark.parametrize("link", [external_link, external_storage, virtual_dataset])
@pytest.mark.parametrize(("layout", "user_block"), [("earliest", 0), ("v110", 512)])
def test_a_link_to_another_file_needs_the_option(link, layout, user_block):
    with h5py.File("other.h5", "w") as file:
        file["z"] = HEIGHTS
    with h5py.File("a.h5", "w", libver=(layout, "v110"), userblock_size=user_block) as file:
        group = file.create_group("a/b")
        for number in range(20):  # which are then kept in a heap
            group.create_group(str(number))
        link(group)
    Path("a.vrt").write_text(
        '<VRTDataset rasterXSize="3" rasterYSize="2"><VRTRasterBand dataType="Int16" band="1">'
        '<SimpleSource><SourceFilename relativeToVRT="1">a.h5</SourceFilename></SimpleSource>'
        "</VRTRasterBand></VRTDataset>"
    )
    for path in ("a.h5", "a.vrt"):
        with pytest.raises(esm.ReadError, match=r"a\.h5: 'a/b/z' .*--allow-outside"):
            stored(path)
    if link is not external_link:  # which GDAL's driver for plain HDF5 does not list
        assert stored("a.h5", allow_outside=True) == HEIGHTS.tolist()


def test_a_file_that_is_cut_short_is_called_that():
    with h5py.File("a.h5", "w") as file:
        file["z"] = HEIGHTS
    Path("a.h5").write_bytes(Path("a.h5").read_bytes()[:-4])
    with pytest.raises(esm.ReadError, match=r"a\.h5: the HDF5 file is damaged or cut short"):
        stored("a.h5")
