import pytest

import esm_model as esm
from tests import alps

NOBODY = alps.SECRET.with_marking(esm.Metadata(releasable_to=["USA"]).marking)


@pytest.mark.parametrize(
    ("name", "to"),
    [
        ("a.jp2", "gmljp2-1"),
        ("a.jp2", "gmljp2-2.1"),
        ("a.tif", "geotiff"),
        ("a.gml", "gmlcov"),
        ("a.mime", "multipart"),
        ("a.json", None),
    ],
)
def test_releasable_to_nobody_survives_writing_and_a_new_list(tmp_path, name, to):
    path = tmp_path / name
    esm.write(path, alps.COVERAGE, alps.heights(low=0), metadata=NOBODY, to=to, findings=[])
    with esm.open(path) as dataset:
        assert dataset.metadata.marking.banner == "SWE SECRET // NOT RELEASABLE"
        with pytest.raises(esm.UsageError, match="replaces_marking"):
            dataset.metadata.updated(alps.SECRET, [])
