"""Read, write and check DGIWG Elevation Surface Model data.

Each name loads on first use, so importing the package costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from esm_model.conformance.batch import validate
    from esm_model.conformance.report import Fault, Footprint, NotChecked, Report, Synopsis
    from esm_model.conversion.api import convert, write
    from esm_model.conversion.combining import combine
    from esm_model.conversion.documents import from_dmf, from_gml, to_dmf, to_gml
    from esm_model.conversion.point_heights import PointHeights, heights_at
    from esm_model.delivery.reader import read_collection
    from esm_model.delivery.writer import write_collection
    from esm_model.dmf.reader import Record
    from esm_model.errors import (
        ConformanceError,
        EsmError,
        LimitError,
        ReadError,
        SetupError,
        UsageError,
        WriteError,
    )
    from esm_model.files.batch.tasks import BatchError
    from esm_model.findings import EsmWarning, Finding
    from esm_model.formats.loading.dataset import Dataset
    from esm_model.formats.loading.opening import open
    from esm_model.formats.loading.producer import read_metadata
    from esm_model.formats.model_json import json_schema
    from esm_model.heights.access import Window
    from esm_model.model.collection import Collection, Outline, Tile, TileIndex
    from esm_model.model.coverage import (
        AnyCoverage,
        Coverage,
        DataFile,
        GridCoverage,
        PointCoverage,
    )
    from esm_model.model.fields import ElevationField, RangeField, Void
    from esm_model.model.grid import XY, Bounds, OtherDomain, RectifiedGrid
    from esm_model.model.markings.marking import Marking
    from esm_model.model.metadata import Fragment, Metadata
    from esm_model.model.metadata_parts import (
        Contact,
        Instrument,
        LineageSource,
        Link,
        ProcessStep,
        Translation,
    )
    from esm_model.model.numbers import Numbers
    from esm_model.model.points import Points
    from esm_model.model.quality import QualityReport
    from esm_model.model.vertical import UserVerticalCrs
    from esm_model.quality.comparing import compare
    from esm_model.quality.comparison import Comparison, Difference, Figures
    from esm_model.quality.inspection import inspect
    from esm_model.quality.suspects import Inspection, Suspect

    __version__: str

__all__ = [
    "XY",
    "AnyCoverage",
    "BatchError",
    "Bounds",
    "Collection",
    "Comparison",
    "ConformanceError",
    "Contact",
    "Coverage",
    "DataFile",
    "Dataset",
    "Difference",
    "ElevationField",
    "EsmError",
    "EsmWarning",
    "Fault",
    "Figures",
    "Finding",
    "Footprint",
    "Fragment",
    "GridCoverage",
    "Inspection",
    "Instrument",
    "LimitError",
    "LineageSource",
    "Link",
    "Marking",
    "Metadata",
    "NotChecked",
    "Numbers",
    "OtherDomain",
    "Outline",
    "PointCoverage",
    "PointHeights",
    "Points",
    "ProcessStep",
    "QualityReport",
    "RangeField",
    "ReadError",
    "Record",
    "RectifiedGrid",
    "Report",
    "SetupError",
    "Suspect",
    "Synopsis",
    "Tile",
    "TileIndex",
    "Translation",
    "UsageError",
    "UserVerticalCrs",
    "Void",
    "Window",
    "WriteError",
    "__version__",
    "combine",
    "compare",
    "convert",
    "from_dmf",
    "from_gml",
    "heights_at",
    "inspect",
    "json_schema",
    "open",
    "read_collection",
    "read_metadata",
    "to_dmf",
    "to_gml",
    "validate",
    "write",
    "write_collection",
]

_MODULES = {
    "conformance.batch": "validate",
    "conformance.report": "Fault Footprint NotChecked Report Synopsis",
    "dmf.reader": "Record",
    "conversion.documents": "from_dmf from_gml to_dmf to_gml",
    "errors": "ConformanceError EsmError LimitError ReadError SetupError UsageError WriteError",
    "findings": "EsmWarning Finding",
    "files.batch.tasks": "BatchError",
    "delivery.reader": "read_collection",
    "delivery.writer": "write_collection",
    "conversion.api": "convert write",
    "formats.loading.dataset": "Dataset",
    "conversion.point_heights": "PointHeights heights_at",
    "conversion.combining": "combine",
    "formats.model_json": "json_schema",
    "formats.loading.opening": "open",
    "formats.loading.producer": "read_metadata",
    "heights.access": "Window",
    "model.collection": "Collection Outline Tile TileIndex",
    "model.coverage": "AnyCoverage Coverage DataFile GridCoverage PointCoverage",
    "model.fields": "ElevationField RangeField Void",
    "model.grid": "XY Bounds OtherDomain RectifiedGrid",
    "model.markings.marking": "Marking",
    "model.metadata": "Fragment Metadata",
    "model.numbers": "Numbers",
    "model.metadata_parts": "Contact Instrument LineageSource Link ProcessStep Translation",
    "model.quality": "QualityReport",
    "model.points": "Points",
    "model.vertical": "UserVerticalCrs",
    "quality.comparing": "compare",
    "quality.comparison": "Comparison Difference Figures",
    "quality.inspection": "inspect",
    "quality.suspects": "Inspection Suspect",
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("esm-model")
        for module, names in _MODULES.items():
            if name in names.split():
                globals()[name] = value = getattr(import_module(f"{__name__}.{module}"), name)
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
