"""A picture of a coverage: shaded relief, with its scale, its voids and its marking."""

import importlib.util

from esm_model.errors import SetupError
from esm_model.findings import Finding, reporting
from esm_model.formats.loading.dataset import Dataset

__all__ = ["render_png"]


def render_png(
    dataset: Dataset,
    *,
    coverage: int = 0,
    size: int = 1000,
    annotations: bool = True,
    findings: list[Finding] | None = None,
) -> bytes:
    """Draw a coverage's first field, reading no more resolution than the picture needs.

    To add to the picture, use `figure.draw` and `figure.to_png`, which this joins.

    Args:
        dataset: An open file that holds values.
        coverage: Which of its coverages to draw.
        size: The picture's width in pixels. Its height follows from the grid's shape.
        annotations: Whether to draw the coverage's annotations.
        findings: Receives each annotation that cannot be drawn.

    Raises:
        SetupError: matplotlib is not installed.
    """
    if importlib.util.find_spec("matplotlib") is None:
        raise SetupError("a preview needs matplotlib: pip install 'esm-model[preview]'")
    from esm_model.conversion.preview.figure import draw, to_png

    preview = draw(dataset, coverage=coverage, size=size)
    with reporting(findings) as collected:
        if annotations and dataset.coverages[coverage].carried:
            from esm_model.conversion.preview.overlay import draw_annotations

            draw_annotations(preview.axes, dataset, coverage, collected)
    return to_png(preview)
