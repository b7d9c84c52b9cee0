"""Caveats and lists of countries that differ between the places that mark the same data."""

from functools import partial

import esm_model as esm
from esm_model.formats.geotiff import Tag
from esm_model.model.markings.tag_text import write_description
from tests import alps
from tests.conformance.cases import case, seeded
from tests.conformance.files import saved, with_tags, with_tiff_record, without, written

ORCON = alps.SECRET.replace(handling=["ORCON"])
TIFF = partial(written, "geotiff", ORCON)

seeded(
    "no_caveat_in_the_description",
    "esm-core/17 esm-tiff/6",
    TIFF,
    lambda data: with_tags(data, {Tag.IMAGE_DESCRIPTION: write_description(alps.SECRET)}),
    file="alps.tif",
)
seeded(
    "no_caveat_in_the_tiffs_record",
    "esm-core/17",
    TIFF,
    lambda data: with_tiff_record(data, *without("gmd:handlingDescription") * 2),
    file="alps.tif",
)


def beside(name, inside, outside, **options):
    @case("esm-core/17", name=name, **options)
    def make(folder, broken):
        path, metadata = folder / "alps.jp2", outside if broken else inside
        esm.write(path, alps.COVERAGE, alps.heights(low=0), metadata=metadata, sidecars=True)
        (folder / "alps.gml").unlink()
        return saved(folder, path.name, written(metadata=inside))


beside("no_caveat_beside", ORCON, alps.SECRET)
beside("caveat_only_beside", alps.SECRET, ORCON)
beside("other_list_beside", alps.SECRET, alps.SECRET.replace(releasable_to=["SWE"]))
beside("national_only_beside", alps.SECRET, alps.SECRET.replace(releasable_to=[]))
beside("list_only_beside", alps.SECRET.replace(releasable_to=[]), alps.SECRET)
beside(
    "caveat_of_open_data_only_beside",
    alps.PRODUCER,
    alps.PRODUCER.replace(handling=["LIMDIS"]),
    severity="warning",
)
