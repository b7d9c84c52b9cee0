"""Prints the table of the mapping as the manual has it: `python -m esm_model.dmf.manual`."""

from esm_model.dmf.mapping import ISO3_NAMES, ISO3_SHORT_FORMS, SECTIONS, SHORT_FORMS, TABLE
from esm_model.dmf.table import Row


def markdown() -> str:
    """Return the short forms, each section of the table, and what ISO 19115-3 changes."""
    lines = ["| Short form | Stands for |", "|---|---|"]
    lines += [f"| `{short}` | `{path}` |" for short, path in SHORT_FORMS.items()]
    for title, rows in SECTIONS.items():
        lines += ["", f"### {title}", "", "| DMF | Need | Fact | Path | Value | GML | Annex |"]
        lines += ["|---|---|---|---|---|---|---|", *map(_line, rows)]
    lines += ["", "### Second paths, for ISO 19115-3", "", "| DMF | Written and read | Only read |"]
    lines += ["|---|---|---|", *(f"| `{k}` | `{path}` | |" for k, path in ISO3_SHORT_FORMS.items())]
    lines += [_second(row) for row in TABLE.rows if row.iso3 or row.iso3_read]
    lines += ["", "| Name in ISO 19139 | In ISO 19115-3 |", "|---|---|"]
    lines += [f"| `{older}` | `{newer}` |" for older, newer in ISO3_NAMES.items()]
    return "\n".join(lines)


def _second(row: Row) -> str:
    written, read = (_literal(paths.replace(" | ", ", ")) for paths in (row.iso3, row.iso3_read))
    value = f' as "{row.iso3_fixed}"' if row.iso3_fixed else ""
    return f"| {row.id} | {written}{value} | {read} |"


def _line(row: Row) -> str:
    value = _literal(row.model)
    if row.fixed:
        value = f'"{row.fixed}"' + (f" if {value}" if value else "")
    functions = (f"`{name}()`" for name in (row.write, row.read) if name)
    cells = [row.id or "none", row.obligation if row.id else "", row.name, _literal(row.path)]
    cells += [", ".join(filter(None, (value, *functions))), _literal(row.gml)]
    return f"| {' | '.join(cells)} | {', '.join(row.annexes)} |"


def _literal(text: str) -> str:
    return ", ".join(f"`{each}`" for each in text.split(", ") if each)


if __name__ == "__main__":
    print(markdown())
