"""Make one grid of a delivery whose tiles do not line up."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from esm_model.conversion.products import raster_of, restated
from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.formats.deliveries.finding import APART
from esm_model.formats.loading.dataset import Dataset, with_coverage
from esm_model.formats.options import Options, regridding_of
from esm_model.model.crs_names import WGS84

_DONE = Options(to_crs=None, spacing=None, resampling=None, to_vertical_crs=None, metadata=None)


@contextmanager
def as_one_surface(
    dataset: Dataset, options: Options, findings: list[Finding], *, is_for_display: bool = False
) -> Iterator[tuple[Dataset, Options]]:
    """Give a delivery's grids as one, and the options still to apply. Others are left as they are.

    The findings get the dataset's own. For display, any grid will do.

    Raises:
        UsageError: The options do not say which grid that is to be.
    """
    apart = next((each for each in dataset.findings if each.rule == APART), None)
    findings += (each for each in dataset.findings if each is not apart)
    is_chosen = options.get("coverage") is not None
    if not apart or is_chosen or not all(each.grid for each in dataset.coverages):
        yield dataset, options
        return
    if is_for_display:
        first, *others = {each.domain.crs for each in dataset.coverages}
        options = options | {"to_crs": WGS84 if others else first, "resampling": "nearest"}
    if not (regridding := regridding_of(options)).warps:
        raise UsageError(
            f"{apart.message}. Resample them to one grid with --to-crs or --spacing, or take a "
            "part with --bbox or --coverage"
        )
    from esm_model.heights.regridding.steps import regrid_together

    rasters = [raster_of(dataset, n, options, findings) for n in range(len(dataset.coverages))]
    parts = [(restated(each, options, findings), samples) for each, samples in rasters if samples]
    findings += filter(None, (samples.loss() for _, samples in parts))
    noticed: list[Finding] = []
    coverage, samples = regrid_together(parts, regridding, noticed)
    # A picture states no accuracy.
    findings += (f for f in noticed if not (is_for_display and f.rule == "regrid/accuracy"))
    with closing(samples):
        yield with_coverage(dataset, coverage, samples), options | _DONE
