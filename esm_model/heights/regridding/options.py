"""What a user asks for: another grid, another vertical datum, or both."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self, cast, get_args

from esm_model.errors import UsageError, require_choice
from esm_model.model import constraints
from esm_model.model.crs import CrsLike, horizontal_facts, split_crs
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.grid import Bounds
from esm_model.model.vertical import UserVerticalCrs, VerticalCrsLike, vertical_crs_named

Resampling = Literal["nearest", "bilinear", "cubic", "average"]
Spacing = float | tuple[float, float] | str


@dataclass(frozen=True)
class Regridding:
    """The options that move heights. None leaves a thing as it is.

    Attributes:
        crs: The target's horizontal CRS, or `utm` for the WGS 84 zone of the source's centre.
        spacing: From one column and one row to the next, in that CRS's unit.
        in_arc_seconds: Whether the user gave that as an angle. It is in degrees here.
        resampling: How heights between the source's posts are found. By default `bilinear`.
        vertical_crs: The target's vertical CRS: one that heights can be shifted to, or their own.
        grids: A folder that is searched for geoid and datum grids before PROJ's own.
        box: The area in WGS 84 that a new grid is cut to.
    """

    crs: int | Literal["utm"] | None = None
    spacing: tuple[float, float] | None = None
    in_arc_seconds: bool = False
    resampling: Resampling | None = None
    vertical_crs: int | UserVerticalCrs | None = None
    grids: Path | None = None
    box: Bounds | None = None

    @classmethod
    def parse(
        cls,
        to_crs: CrsLike | None = None,
        spacing: Spacing | None = None,
        resampling: str | None = None,
        to_vertical_crs: VerticalCrsLike | None = None,
        grids: str | os.PathLike[str] | None = None,
        box: Bounds | None = None,
    ) -> Self:
        """Take the options as people type them."""
        resampling = resampling and resampling.lower()
        require_choice("resampling", resampling, get_args(Resampling))
        if grids is not None and not Path(grids).is_dir():
            raise UsageError("there is no such folder of grids", file=os.fspath(grids))
        steps, in_arc_seconds = (None, False) if spacing is None else _spacing(spacing)
        return cls(
            None if to_crs is None else _crs(str(to_crs)),
            steps,
            in_arc_seconds,
            cast(Resampling | None, resampling),
            None if to_vertical_crs is None else _vertical_crs(to_vertical_crs),
            None if grids is None else Path(grids).absolute(),
            box,
        )

    @property
    def warps(self) -> bool:
        """Whether another grid is asked for."""
        return bool(self.crs or self.spacing)

    def __bool__(self) -> bool:
        return bool(self.warps or self.resampling or self.vertical_crs)


def _crs(text: str) -> int | Literal["utm"]:
    if text.strip().lower() == "utm":
        return "utm"
    name = parse_crs_name(text)
    if name and (name.vertical or split_crs(name.code)[1]):
        raise UsageError(
            f"--to-crs is {text}, which has heights too; give its horizontal part, and shift "
            "heights with --to-vertical-crs"
        )
    if not name or not horizontal_facts(name.code):
        raise UsageError(f"--to-crs is {text!r}; expected utm, or a horizontal CRS's EPSG code")
    for finding in constraints.horizontal_crs(name.code):
        if finding.severity == "error":
            raise UsageError(f"--to-crs is {finding.found}; expected {finding.expected}")
    return name.code


def _spacing(given: Spacing) -> tuple[tuple[float, float], bool]:
    text = "x".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
    number = r"\s*(\d*\.?\d+(?:e[+-]?\d+)?)\s*"
    if match := re.fullmatch(f'{number}(?:["s]?[x\u00d7]{number})?(["s]?)', text.lower()):
        per_unit = 3600 if match[3] else 1
        dx, dy = float(match[1]) / per_unit, float(match[2] or match[1]) / per_unit
        if min(dx, dy) > 0 and math.isfinite(dx + dy):
            return (dx, dy), bool(match[3])
    raise UsageError(
        f"the spacing is {given!r}; expected metres or degrees above zero, as 30 or 20x30, "
        "or arc-seconds, as 1s or 1.5x1s"
    )


def _vertical_crs(given: VerticalCrsLike) -> int | UserVerticalCrs:
    if isinstance(given, UserVerticalCrs):
        return given
    return vertical_crs_named(str(given), "--to-vertical-crs")
