"""XML in and out: bytes to lxml (`parse`), lxml to bindings (`bind`), and back (`serialize`).

    from esm_bindings import gml32
    from esm_model.xml import bind, parse, serialize

    document = parse(data, "tile.gml")                # .root, .source, .findings
    grid = bind(element, gml32.RectifiedGrid, source=document.source, problems=findings)
    data = serialize(grid, schema_locations={gml32.NAMESPACE: "http://..."})

Reading
    `bind(element, cls=None, *, source="", problems=None, aliases={})` binds any sub-tree. It is
    strict unless given a list of `problems`. `aliases` maps a namespace in the document to ours.
    `line_of(obj)`, `element_of(obj)` and `unknown_children(obj)` lead back to the source.

Writing
    `unbind(obj)` gives an lxml element and `serialize(obj_or_element)` gives bytes. Any slot for an
    element takes an lxml element too, which is copied; `verbatim(element)` says so to mypy.

The bindings
    Classes keep the schema's names, capitalised: `gmd.MD_Metadata` and `gml32.Pos` are elements,
    `gml32.DirectPositionType` is a type, and an element is a subclass of its type. `PointProperty`
    style names settle clashes, and `swe20.DataRecordField` is `field` inside `DataRecordType`.
    Fields are keywords in snake case, and an element's text is `value`. A substitution group is one
    field, named after its head (`geometry`, `character_string`), holding an element class. Its type
    is a union such as `gml32.AnyGeometry`: keep those to annotations, since using one at run time
    loads all its members. A repeated choice is one list (`points`, `members`, `values`, `entries`).
    Open content is `content`, a list of lxml elements (and of strings, where text is allowed) that
    you can `bind` when you want them. `AnyType` is an element that is all open content, such as
    `gmljp2:isoMetadata`. Absent is None or an empty list; the schema's defaults are never filled
    in. Dates and enumerations are strings. Every class has `xsi_nil`, `xsi_type` and
    `xsi_schema_location`.

XSD validation is in `esm_model.xml.schemas`: `available()`, `install()` and `xsd_findings()`.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from esm_bindings._core import AnyType, Binding
    from esm_model.xml.binding import bind, element_of, line_of, unknown_children
    from esm_model.xml.parsing import Document, parse
    from esm_model.xml.writing import serialize, unbind, verbatim

__all__ = [
    "AnyType",
    "Binding",
    "Document",
    "bind",
    "element_of",
    "line_of",
    "parse",
    "serialize",
    "unbind",
    "unknown_children",
    "verbatim",
]

# Loaded on first use: a reader has no need of the writer, and the code generator, which uses
# `schemas`, has to run when there are no bindings yet.
_MODULES = {
    "esm_bindings._core": ("AnyType", "Binding"),
    "esm_model.xml.binding": ("bind", "element_of", "line_of", "unknown_children"),
    "esm_model.xml.parsing": ("Document", "parse"),
    "esm_model.xml.writing": ("serialize", "unbind", "verbatim"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return globals().setdefault(name, getattr(importlib.import_module(module), name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
