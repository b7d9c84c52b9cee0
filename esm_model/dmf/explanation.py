"""Shows the mapping at work: for each row that was written, its source, its place and its value.

The GML is searched as lxml, by the names in the table, since the point is to show what the document
itself says, in whatever version of GML.
"""

from collections.abc import Iterable, Iterator

from lxml import etree

from esm_bindings import gmd
from esm_model.dmf import mapping
from esm_model.dmf.log import Log
from esm_model.dmf.row_writer import Trace
from esm_model.dmf.table import Row
from esm_model.dmf.values import NOT_KNOWN, Anchor, held
from esm_model.model.metadata import Metadata
from esm_model.model.samples import format_number
from esm_model.xml import Binding, unbind
from esm_model.xml.names import prefixed

_WIDEST = 120


def explanation(
    trace: Trace, metadata: Metadata, gml: etree._Element | None, as_iso3: Binding | None = None
) -> Iterator[str]:
    """Yield two lines for each row: from what to what, and then the element's path.

    Args:
        trace: That of the record.
        metadata: The producer's facts, without any that the GML only stands in for.
        gml: The coverage's element in the source, if that has GML.
        as_iso3: The record, if it is written as ISO 19115-3.
    """
    written: dict[tuple[Row, ...], list[str]] = {}
    for rows, value in trace:
        if not (rows[-1].fixed and len(rows) > 1):  # Those are only the fittings of their group.
            if as_iso3 and (rows[-1].iso3_fixed or rows[-1].id == "GRSPREP.pointInPixel"):
                value = rows[-1].iso3_fixed or mapping.ISO3_NAMES[str(value)]
            written.setdefault(rows, []).append(_shown(value))
    paths = _iso3_paths(as_iso3, written) if as_iso3 else {rows: _path(rows) for rows in written}
    width = max(len(_naming(rows).id) for rows in written)
    for rows, values in written.items():
        source = _source(rows, metadata, gml)
        yield f"{_naming(rows).id:{width}}  {source} -> {_joined(values)}"
        yield f"{'':{width}}    at {paths[rows]}"
    if not as_iso3:
        yield from (f"{short} stands for {path}" for short, path in mapping.SHORT_FORMS.items())


def _naming(rows: tuple[Row, ...]) -> Row:
    """A member that several groups share goes by the name of the one that it is in."""
    groups = [row for row in mapping.TABLE.rows if row.group == rows[-1].base]
    is_shared = len(rows) > 1 and len(groups) > 1
    if not is_shared or rows[-1].id.startswith(rows[-2].id):
        return rows[-1]
    return rows[0] if rows[-2].id.endswith(".result") else rows[-2]


def _source(rows: tuple[Row, ...], metadata: Metadata, gml: etree._Element | None) -> str:
    row, key = rows[-1], rows[0].key
    if row.fixed:
        return "(fixed)"
    if key and getattr(metadata, key) not in (None, ()):
        is_main = len(rows) == 1 or row is mapping.TABLE.members(rows[-2])[0]
        return f"metadata.{key}" + ("" if is_main else f" ({row.name})")
    names = _naming(rows).gml or next((each.gml for each in reversed(rows) if each.gml), "")
    found = [
        f"GML {name.removeprefix('./').partition('/')[0]} {_joined(values)}"
        for name in names.split(", ")
        if name and gml is not None and (values := _stated(gml, name))
    ]
    return ", ".join(found) or f"({row.name})"


def _stated(coverage: etree._Element, path: str) -> list[str]:
    """Return the values of the elements or attributes at a path of names without prefixes."""
    *above, last = path.removeprefix("./").split("/")
    start = "." if path.startswith("./") else "descendant-or-self::*"
    parents = start + "".join(f"/*[local-name()='{name}']" for name in above)
    own = "[not(ancestor-or-self::*[local-name()='MI_Metadata' or local-name()='MD_Metadata'])]"
    texts = []
    for each in coverage.xpath(f"({parents}/* | {parents}/@*)[local-name()='{last}']{own}"):
        if isinstance(each, etree._Element):
            # An empty element, such as a unit, has its value in its attributes.
            each = " ".join(each.itertext()).strip() or " ".join(each.values())
        texts.append(" ".join(each.split()))
    return [text for text in dict.fromkeys(texts) if text]


def _path(rows: tuple[Row, ...]) -> str:
    steps = (step.spelling.removeprefix("gmd:") for row in rows for step in row.steps)
    return "/".join(filter(None, (rows[0].base, *steps)))


def _iso3_paths(record: Binding, written: Iterable[tuple[Row, ...]]) -> dict[tuple[Row, ...], str]:
    """Rewrite the record, and see where each row's elements have gone."""
    from esm_model.dmf.iso3.rewriting import to_iso3

    root, found = unbind(record), {}
    for rows in written:
        steps = mapping.TABLE.whole(rows[0]) + tuple(s for row in rows[1:] for s in row.steps)
        names = [f"{{*}}{step.local}" for step in steps if not step.is_attribute]
        # What is unknown has only the start of its path.
        starts = (root.findall("/".join(names[:end]) or ".") for end in range(len(names), -1, -1))
        found[rows] = next(filter(None, starts)), [s.spelling for s in steps if s.is_attribute]
    made = to_iso3(root, Log())[1]

    def path(new: etree._Element, attribute: list[str]) -> str:
        way = [prefixed(str(each.tag)) for each in (new, *new.iterancestors())]
        return "/".join([*way[-2::-1], *attribute])

    return {
        rows: " | ".join(dict.fromkeys(path(made[e], attribute) for e in elements if e in made))
        for rows, (elements, attribute) in found.items()
    }


def _joined(values: list[str]) -> str:
    text = " | ".join(" ".join(value.split()) for value in values)
    return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 3]}..."


def _shown(value: object) -> str:
    if value is NOT_KNOWN:
        return "unknown"
    if isinstance(value, Anchor):
        return f"{value.text} <{value.target}>" if value.target else value.text
    if isinstance(value, Binding):
        return " ".join(dict.fromkeys(_words(value))) or "unknown"
    if isinstance(value, list):
        return " ".join(map(_shown, value))
    if isinstance(value, float):
        return format_number(value)
    return str(value).lower() if isinstance(value, bool) else str(value)


def _words(obj: Binding) -> Iterator[str]:
    """Yield the texts and the links in an object."""
    if party := held(obj, gmd.CI_ResponsibleParty):  # an addressee, whose role says nothing
        obj = party.organisation_name or obj
    for name, value in vars(obj).items():
        for item in value if isinstance(value, list) and name != "value" else [value]:
            if isinstance(item, Binding):
                yield from _words(item)
            elif item is not None and name in ("value", "content", "href", "uom"):
                yield _shown(item)
