"""Stand-alone XML: a GML document or a DMF record."""

from pathlib import Path

from esm_model.dmf.detect import is_record
from esm_model.files.text import read_xml
from esm_model.gml.common.stated import Overrides
from esm_model.gml.read.reader import Surroundings, read_gml
from esm_model.model.coverage import strictest
from esm_model.reading.dataset import Dataset
from esm_model.reading.sidecars import with_record_beside


def open_xml(path: Path, overrides: Overrides) -> Dataset:
    """Open a document. A record that places no grid gives a dataset without coverages."""
    document = read_xml(path)
    if is_record(document.root):
        from esm_model.dmf.reader import read_record

        findings = list(document.findings)
        record = read_record(document.root, findings, source=document.source)
        coverages = [record.coverage] if record.coverage else []
        return Dataset(path, "dmf", coverages, findings, metadata=record.metadata)
    reading = read_gml(document, Surroundings(overrides=overrides))
    coverages = [strictest(entry.coverage) for entry in reading.entries]
    dataset = Dataset(path, reading.format, coverages, reading.findings)
    described = bool(reading.entries[0].range_type.fields or reading.entries[0].facts)
    return with_record_beside(dataset, fields_are_described=described)
