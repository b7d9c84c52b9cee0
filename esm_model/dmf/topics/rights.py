"""The constraints on the data and the record, in and out. `security` has the marking itself."""

from __future__ import annotations

import re
from collections.abc import Iterator

from esm_bindings import gmd, ngmp
from esm_model.dmf.resource import DmfResource
from esm_model.dmf.row_reader import Found
from esm_model.dmf.statements import MORE, Statement
from esm_model.dmf.topics import security
from esm_model.dmf.values import text_of

MARKING: Statement = ("marking", None)
"""Stated by a constraint that `security` reads and writes."""

_COPYRIGHT = "copyright"


def write_marking(resource: DmfResource) -> list[gmd.MD_Constraints_PropertyType]:
    """Give the marking, which is the same for the data and for the record."""
    return security.write_constraints(resource.metadata.marking)


def read_marking(found: Found) -> Iterator[Statement]:
    """Read the limits on use in a marking. Its other parts count wherever they stand."""
    holder = found.as_a(gmd.MD_Constraints_PropertyType)
    kinds = (gmd.MD_SecurityConstraints_Type, ngmp.NGMP_Constraints_Type)
    if holder and isinstance(holder.md_constraints, kinds):
        yield MARKING
        limits = filter(None, map(text_of, holder.md_constraints.use_limitation))
        yield from (("use_limitations", limit) for limit in limits)
    elif holder and (link := holder.href or holder.uuidref) and not holder.md_constraints:
        message = f"the constraint at {link} is not read, and may be a security marking"
        found.log.warn("RSSCST", message, holder)


def write_copyright(resource: DmfResource) -> dict[str, str] | None:
    """Give the copyright statement."""
    notice = resource.metadata.copyright
    return {"statements": notice, "use": _COPYRIGHT} if notice else None


def read_copyright(found: Found) -> Iterator[Statement]:
    """Read the statements of a legal constraint that claim a copyright."""
    if not isinstance(found.obj, gmd.MD_LegalConstraints_Type):
        return
    found.enter()
    limits, access, use, others = map(found.all, ("statements", "access", "use", "others"))
    notices = [text for text in limits + others if re.search(r"©|\(c\)|copyright", text, re.I)]
    if {_COPYRIGHT, "intellectualPropertyRights"} & {*access, *use}:
        notices = limits or notices or (others if _COPYRIGHT in access + use else [])
    yield from (("copyright", notice) for notice in notices)
    if access or others or use != [_COPYRIGHT] or len(limits) != 1:
        yield MORE
