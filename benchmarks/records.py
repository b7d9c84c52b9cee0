"""Time DMF records in a warm process: writing beside pygeometa, and reading beside OWSLib."""

import datetime
from collections.abc import Callable
from typing import Any

from lxml import etree
from owslib.iso import MD_Metadata
from pygeometa.schemas.iso19139_2 import ISO19139_2OutputSchema

import esm_model as esm
from benchmarks.measure import PRODUCER, best_times, print_heading, print_row

BATCH = 20
METADATA = esm.read_metadata(PRODUCER)
COVERAGE = esm.GridCoverage(
    id="N46E007",
    grid=esm.RectifiedGrid.from_origin(
        crs=4326, x=7, y=47, spacing=1 / 3600, width=3601, height=3601
    ),
    fields=[esm.ElevationField(vertical_crs=3855, void=-32767, minimum=372, maximum=4634)],
    metadata=METADATA.replace(completeness_percent=99.7),
)


def control_file() -> dict[str, Any]:
    """Return as many of the same facts as pygeometa can take."""
    day = datetime.date(2026, 1, 15)
    return {
        "mcf": {"version": 1.0},
        "metadata": {
            "identifier": COVERAGE.id,
            "language": "en",
            "charset": "utf8",
            "hierarchylevel": "dataset",
            "datestamp": day,
        },
        "spatial": {"datatype": "grid", "geomtype": "point"},
        "identification": {
            "language": "en",
            "charset": "utf8",
            "title": METADATA.title,
            "abstract": METADATA.abstract,
            "dates": {"creation": day},
            "keywords": {},
            "topiccategory": ["elevation"],
            "extents": {"spatial": [{"bbox": [7, 46, 8, 47], "crs": 4326}]},
            "accessconstraints": "copyright",
        },
        "contact": {"pointOfContact": {"organization": METADATA.organisation}},
        "distribution": {},
        "acquisition": {"platforms": []},
        "dataquality": {"scope": {"level": "dataset"}, "lineage": {"statement": METADATA.lineage}},
    }


def each(ours: Callable[[], object], theirs: Callable[[], object]) -> tuple[float, float]:
    """Return the time of one call of each."""
    times = best_times(
        15, lambda: [ours() for _ in range(BATCH)], lambda: [theirs() for _ in range(BATCH)]
    )
    return times[0] / BATCH, times[1] / BATCH


def main() -> None:
    """Print the table."""
    schema, facts, record = ISO19139_2OutputSchema(), control_file(), esm.to_dmf(COVERAGE)
    print_heading()
    times = each(lambda: esm.to_dmf(COVERAGE), lambda: schema.write(facts))
    print_row("Coverage to DMF", "pygeometa, ISO 19139-2", *times, 1)
    times = each(lambda: esm.from_dmf(record), lambda: MD_Metadata(etree.fromstring(record)))
    print_row("Read that record", "OWSLib", *times, 2)


if __name__ == "__main__":
    main()
