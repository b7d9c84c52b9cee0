"""The horizontal and vertical reference systems (RSRSYS), in and out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from esm_bindings import gco, gmd
from esm_model.dmf import values
from esm_model.dmf.log import Log
from esm_model.dmf.values import target_of, text_of
from esm_model.model.crs import horizontal_facts, split_crs, vertical_facts
from esm_model.model.crs_names import USER_DEFINED, crs_uri, parse_crs_name
from esm_model.model.vertical import (
    ESM_VERTICAL_CRS,
    UserVerticalCrs,
    parse_vertical_crs,
    vertical_name,
)

Vertical = int | UserVerticalCrs


def write_systems(
    horizontal: int | str | None, verticals: Mapping[Vertical, str]
) -> list[gmd.MD_ReferenceSystem_PropertyType]:
    """Name the horizontal CRS, and then each vertical one with its link."""
    codes = [values.text(crs_uri(horizontal) if isinstance(horizontal, int) else horizontal)]
    codes += [values.anchor(vertical_name(crs), link) for crs, link in verticals.items()]
    return [
        gmd.MD_ReferenceSystem_PropertyType(
            md_reference_system=gmd.MD_ReferenceSystem(
                reference_system_identifier=gmd.RS_Identifier_PropertyType(
                    rs_identifier=gmd.RS_Identifier(code=code)
                )
            )
        )
        for code in codes
    ]


@dataclass
class Systems:
    """The reference systems that a record names.

    Attributes:
        defined: The vertical CRSs that its extents define.
        horizontal: The first horizontal CRS.
        vertical: Each vertical CRS.
    """

    defined: Sequence[UserVerticalCrs]
    horizontal: int | str | None = None
    vertical: list[Vertical] = field(default_factory=list)

    def read(self, holder: gmd.MD_ReferenceSystem_PropertyType, log: Log) -> bool:
        """Take in one entry, or return False if it is some other system, such as one of time."""
        system = holder.md_reference_system
        named = system.reference_system_identifier if system else None
        identifier = named.rs_identifier if named else None
        code = identifier.code if identifier else None
        label, link = text_of(code) or holder.href, target_of(code)
        if not label:
            return True
        if own := self._defined(label, link):
            self._add_vertical(own)
            return True
        space = text_of(identifier.code_space) if identifier else None
        is_others = label.isdigit() and space and "epsg" not in space.lower()
        name = parse_crs_name(link or "") or (None if is_others else parse_crs_name(label))
        if name and name.code != USER_DEFINED:
            return self._read_codes(name.code, name.vertical, log, code)
        if not is_others and not name and (known := parse_vertical_crs(label)):
            self._add_vertical(known)
        elif name or "dgiwg.org" in (link or ""):
            # Annex D: 32767, or a sounding datum in DGIWG's registry.
            message = f"the vertical CRS {label!r} has no definition; its axis is assumed to be up"
            log.warn("RSRSYS", message, code)
            self._add_vertical(UserVerticalCrs(name=label, uri=None if name else link))
        elif self.horizontal is None:
            log.warn("RSRSYS", f"the reference system {label!r} has no EPSG code", code or holder)
            self.horizontal = link or label
        else:
            message = f"the reference system {label!r} is not known, and is not taken as a datum"
            log.warn("RSRSYS", message, code or holder)
            return False
        return True

    def _defined(self, label: str, link: str | None) -> UserVerticalCrs | None:
        """Find the definition that an entry stands for. Of several alike, each serves once."""
        local = link is None or link.startswith("#")
        alike = [c for c in self.defined if c.name == label and (c.uri == link or local)]
        return next((c for c in alike if c not in self.vertical), alike[0] if alike else None)

    def _read_codes(
        self, code: int, second: int | None, log: Log, at: gco.CharacterString_PropertyType | None
    ) -> bool:
        # 4979 is ellipsoidal height. It gives the horizontal CRS too only if nothing else does.
        if code in ESM_VERTICAL_CRS or (not horizontal_facts(code) and vertical_facts(code)):
            self._add_vertical(code)
            if self.horizontal is None and (flat := split_crs(code)[0]) != code:
                self.horizontal = flat
            return True
        flat, vertical = split_crs(code)
        if isinstance(self.horizontal, int) and self.horizontal != flat and not self._is_implied():
            log.warn("RSRSYS", f"EPSG:{flat} is a second horizontal CRS; the first is used", at)
            return False
        self.horizontal = flat
        if vertical := second or vertical:
            self._add_vertical(vertical)
        return True

    def _is_implied(self) -> bool:
        codes = [crs for crs in self.vertical if isinstance(crs, int)]
        return any(split_crs(code) == (self.horizontal, code) for code in codes)

    def _add_vertical(self, crs: Vertical) -> None:
        if crs not in self.vertical:
            self.vertical.append(crs)
