"""The one gate that all work passes before it gives or writes metres."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.formats.gdal.band_names import is_called_depth
from esm_model.heights.access import Samples
from esm_model.model.constraints import DEFINITIONS
from esm_model.model.coverage import AnyCoverage
from esm_model.model.doubts import Doubt, spelt
from esm_model.model.fields import RangeField
from esm_model.model.layer import Layer, user_of

if TYPE_CHECKING:
    from numpy.typing import NDArray

_DAMAGE = ("jp2/box", "esm-core/6:damaged")


def refuse_damage(findings: Iterable[Finding]) -> None:
    """Raise ReadError if part of a file is damaged. It may have held the unit or a marking."""
    for finding in findings:
        if finding.severity == "error" and finding.rule.startswith(_DAMAGE):
            raise ReadError(f"the file is damaged: {finding.message}", finding.location)


def refuse_doubts(doubts: Sequence[Doubt]) -> None:
    """Raise ReadError with every doubt, and the option that settles each."""
    if doubts:
        causes = (f"{doubt.message}. {doubt.finding().fix}" for doubt in doubts)
        raise ReadError(". Also, ".join(dict.fromkeys(causes)), doubts[0].place)


def screened(
    samples: Samples,
    coverage: AnyCoverage,
    layers: Sequence[Layer],
    *,
    is_product: bool,
    void: float | None = None,
) -> Samples:
    """Return samples that stop at a likely fill or an impossible height when they are read.

    Args:
        samples: The stored values.
        coverage: What they mean.
        layers: What the source and the user say of them.
        is_product: Whether it is an ESM product. That must declare its voids and its sign, so the
            range that it states is taken on trust.
        void: The output's, which also marks the voids of a field that declares none.

    Raises:
        ReadError: A field is named like a depth, and would become land.
    """
    from esm_model.heights.heights import overview
    from esm_model.heights.screening import Screened

    user = user_of(layers)
    fields = [_as_known(field, void, is_product=is_product) for field in coverage.fields]
    if not (is_product or user.relabels or states_sign(layers)):
        refuse_doubts(list(depths_as_land(fields, lambda n: overview(samples, fields[n], n))))
    return Screened(samples, fields, user.real_heights, is_list=not coverage.grid)


def states_sign(layers: Sequence[Layer]) -> bool:
    """Tell whether a source says which way its values grow, by more than their name."""
    return any(
        field.definition in DEFINITIONS.values() for layer in layers for field in layer.fields
    )


def _as_known(field: RangeField, void: float | None, *, is_product: bool) -> RangeField:
    limits = {} if is_product else {"minimum": None, "maximum": None}
    implied = {} if field.voids or void is None else {"void": void}
    return RangeField(**dict(field) | limits | implied)


def depths_as_land(
    fields: Sequence[RangeField], metres_of: "Callable[[int], NDArray[Any]]"
) -> Iterator[Doubt]:
    """Doubt each field that is named like a depth, and lies mostly above its datum.

    Producers use the name for either sign, so only the values tell.
    """
    for index, field in enumerate(fields):
        title = field.description or field.name
        if field.vertical_crs and is_called_depth(title):
            metres = metres_of(index)
            above, below = (metres > 0).sum(), (metres < 0).sum()
            if (below > above) if field.is_depth else (above > below):
                other = "a height CRS" if field.is_depth else "a depth CRS, such as 5715,"
                fix = (
                    f"State {other} with {spelt('vertical-crs')}. "
                    f"If they do lie above it, add {spelt('relabel')}"
                )
                message = (
                    f"the source calls its values {title!r}, but they would lie above the datum"
                )
                yield Doubt("sign", message, fix=fix)
