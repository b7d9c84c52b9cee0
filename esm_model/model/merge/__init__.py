"""The one place that decides what a source says.

For each fact, the first layer that states it wins, and each later one that differs is a conflict.
`Kind` gives the order, and `precedence` the exceptions. Markings are never chosen between: they all
count.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace

from esm_model.findings import Finding
from esm_model.model.collection import TILING_ID
from esm_model.model.constraints import DEFINITIONS
from esm_model.model.coverage import Coverage
from esm_model.model.crs import horizontal_facts
from esm_model.model.doubts import Doubt
from esm_model.model.grid import OtherDomain
from esm_model.model.layer import Kind, Layer, user_of
from esm_model.model.markings.marking import Marking
from esm_model.model.merge.conflicts import Conflict
from esm_model.model.merge.domains import merged_domain
from esm_model.model.merge.fields import merged_fields
from esm_model.model.merge.metadata import merged_metadata, with_shared_box
from esm_model.model.merge.precedence import first
from esm_model.model.metadata import Fragment, Metadata
from esm_model.model.samples import Scaling
from esm_model.model.vertical import vertical_label

__all__ = ["Conflict", "Merged", "merge"]


@dataclass(frozen=True)
class Merged:
    """What some layers add up to.

    Attributes:
        coverages: One for each index that a layer with a domain has.
        scalings: The scale and offset of each field of each coverage.
        metadata: That of the first coverage, with the marking of them all.
        conflicts: Each disagreement.
        doubts: What keeps the heights from being known, and the user has not settled.
        remarks: What else the user should know of the result.
    """

    coverages: tuple[Coverage, ...]
    scalings: tuple[tuple[Scaling, ...], ...]
    metadata: Metadata
    conflicts: tuple[Conflict, ...]
    doubts: tuple[Doubt, ...]
    remarks: tuple[Finding, ...]

    @property
    def findings(self) -> list[Finding]:
        """The doubts, the other conflicts and the remarks, as they are told to the user."""
        others = (conflict.finding() for conflict in self.conflicts if not conflict.doubt())
        return [*(doubt.finding() for doubt in self.doubts), *filter(None, others), *self.remarks]


def merge(layers: Sequence[Layer]) -> Merged:
    """Apply precedence, combine the markings, and list the conflicts."""
    ranked = sorted(layers, key=lambda layer: layer.kind)
    indices = sorted(
        {each.coverage for each in ranked if each.domain and each.coverage is not None}
    )
    conflicts: list[Conflict] = []
    remarks: list[Finding] = []
    if not indices:
        metadata = merged_metadata(ranked, conflicts, remarks, is_alone=True)
        return Merged((), (), metadata, tuple(conflicts), (), tuple(remarks))

    if len(indices) > 1:
        ranked = with_shared_box(ranked)
    coverages, scalings, doubts = [], [], list[Doubt]()
    for own in _by_coverage(ranked, indices):
        found: list[Conflict] = []
        domain = merged_domain(own, found)
        # The record in a tiling scheme is about the tiles' heights, and not about their names.
        is_tiling = isinstance(domain, OtherDomain) and first("id", own) == TILING_ID
        of_fields = [layer for layer in own if not (is_tiling and layer.kind.is_record)]
        fields, scaling = merged_fields(of_fields, found, remarks)
        metadata = merged_metadata(own, found, remarks, is_alone=len(indices) == 1)
        conflicts += found
        scalings.append(scaling)
        inside = [layer for layer in own if not layer.kind.is_beside]
        coverages.append(
            Coverage(
                id=first("id", own) or "coverage",
                description=first("description", own),
                domain=domain,
                fields=fields,
                metadata=metadata,
                data=first("data", own),
                carried=_carried(inside),
                values=first("values", own) or (),
            )
        )
        doubts += _open_doubts(coverages[-1], own, found, len(coverages) - 1)
    metadata = coverages[0].metadata
    if len(coverages) > 1:
        whole = Marking.of_whole(coverage.metadata.marking for coverage in coverages)
        metadata = metadata.replace(**asdict(whole))
    return Merged(
        tuple(coverages), tuple(scalings), metadata, tuple(conflicts), tuple(doubts), tuple(remarks)
    )


def _by_coverage(layers: list[Layer], indices: list[int]) -> Iterable[list[Layer]]:
    """A layer about a coverage that is not there is about the whole file, so no marking is lost."""
    own: dict[int | None, list[Layer]] = {index: [] for index in indices}
    for layer in layers:
        for each in [own[layer.coverage]] if layer.coverage in own else own.values():
            each.append(layer)
    return own.values()


def _carried(layers: list[Layer]) -> list[Fragment]:
    """A message's GML often repeats what its image carries."""
    own = [each for layer in layers if layer.kind is not Kind.PART_GML for each in layer.carried]
    outer = (each for layer in layers if layer.kind is Kind.PART_GML for each in layer.carried)
    # The GML's own envelope would outlive a place that the user has rejected.
    stale = ("boundedBy", "domainSet") if user_of(layers).placed_by else ()
    both = [*own, *(fragment for fragment in outer if fragment not in own)]
    return [fragment for fragment in both if fragment.slot.split(".")[-1] not in stale]


def _open_doubts(
    coverage: Coverage, layers: Sequence[Layer], conflicts: Sequence[Conflict], index: int
) -> Iterator[Doubt]:
    """Yield the doubts about one coverage that the user has not settled."""
    user = user_of(layers)
    stated = (doubt.at(layer.place) for layer in layers for doubt in layer.doubts)
    unsettled = (
        doubt
        for doubt in stated
        if doubt.fact not in user.settles or (doubt.needs_relabel and not user.relabels)
    )
    contradicted = filter(None, (conflict.doubt() for conflict in conflicts))
    for doubt in (*unsettled, *contradicted, *_of_the_result(coverage)):
        yield replace(doubt, coverage=index)


def _of_the_result(coverage: Coverage) -> Iterator[Doubt]:
    """Yield what does not fit together, although no two layers state one fact differently."""
    facts = horizontal_facts(coverage.domain.crs)
    for band, field in enumerate(coverage.fields):
        if facts and facts.kind != "geographic" and facts.unit != "m" and not field.unit:
            message = f"the coordinates are in {facts.unit}, and the heights state no unit"
            yield Doubt("unit", message, band=band)
        if field.vertical_crs and field.definition == DEFINITIONS[not field.is_depth]:
            own, other = ("height", "depth") if field.is_depth else ("depth", "height")
            datum = vertical_label(field.vertical_crs)
            message = f"{field.name} is defined as a {own}, but {datum} is for {other}s"
            yield Doubt("sign", message, rule="esm-jp2/5:direction", band=band)
