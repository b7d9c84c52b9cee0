"""Keep the bands that are surfaces, or the one that the user chose."""

from collections.abc import Sequence
from dataclasses import replace

from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.formats.source import Source
from esm_model.model.doubts import Doubt, spelt
from esm_model.model.fields import RangeField
from esm_model.model.merge import Merged

_IF_HEIGHTS = f"If a band does hold heights, choose it with {spelt('band')}"


def with_bands(
    source: Source, merged: Merged, band: int | str | None
) -> tuple[Merged, dict[int, list[int]]]:
    """Return the coverages with only those fields, and each one's positions if any is left out."""
    coverages, scalings, chosen = list(merged.coverages), list(merged.scalings), {}
    doubts = []
    for index, coverage in enumerate(merged.coverages):
        fields, others = coverage.fields, source.other_bands.get(index, {})
        if band is not None and not source.has_only_band:
            kept = [_position(band, fields)]
        elif others and all(n in others for n in range(len(fields))):
            kept = list(range(len(fields)))  # The file can still be described.
            message, fix = f"the bands hold {_kinds(others)}, not heights", _IF_HEIGHTS
            doubts.append(Doubt("band", message, fix=fix, rule="raster/no-surface", coverage=index))
        else:
            kept = _surfaces(source, fields, others)
        doubts += (d for d in merged.doubts if d.coverage == index and d.band in (None, *kept))
        if len(kept) < len(fields):
            chosen[index] = kept
            scalings[index] = tuple(scalings[index][n] for n in kept)
            coverages[index] = coverage.replace(
                fields=[fields[n] for n in kept],
                values=[coverage.values[n] for n in kept] if coverage.values else (),
                carried=[f for f in coverage.carried if f.slot not in ("rangeType", "rangeSet")],
                metadata=coverage.metadata.replace(completeness_percent=None),
            )
    merged = replace(merged, coverages=tuple(coverages), scalings=tuple(scalings))
    return replace(merged, doubts=tuple(doubts)), chosen


def _kinds(others: dict[int, str]) -> str:
    return " and ".join(dict.fromkeys(others.values()))


def _surfaces(source: Source, fields: Sequence[RangeField], others: dict[int, str]) -> list[int]:
    kept = [n for n in range(len(fields)) if n not in others]
    if others:
        listed = ", ".join(str(n + 1) for n in others)
        message = f"band {listed} is left out, since it holds {_kinds(others)}, not heights"
        fix = f"To read it, choose it with {spelt('band')}"
        source.findings.append(Finding("raster/bands", "note", message, fix=fix))
    return kept


def _position(band: int | str, fields: Sequence[RangeField]) -> int:
    """Find a band by its number, counted from 1 as in GDAL, or by its name or description."""
    wanted = f"band{band}" if isinstance(band, int) else band.casefold()
    titles = [{f.name.casefold(), (f.description or "").casefold()} for f in fields]
    found = [n for n, names in enumerate(titles) if wanted in names]
    if not found and isinstance(band, int) and 1 <= band <= len(fields):
        found = [band - 1]
    if len(found) != 1:
        listed = ", ".join(f"{n} ({f.description or f.name})" for n, f in enumerate(fields, 1))
        problem = "several bands are called" if found else "there is no band"
        raise UsageError(f"{problem} {band!r}; the file has {listed or 'none'}")
    return found[0]
