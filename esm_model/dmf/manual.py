"""Prints the table of the mapping as the manual has it: `python -m esm_model.dmf.manual`."""

from esm_model.dmf.mapping import SECTIONS, SHORT_FORMS
from esm_model.dmf.table import Row


def markdown() -> str:
    """Return the short forms, and then each section of the table."""
    lines = ["| Short form | Stands for |", "|---|---|"]
    lines += [f"| `{short}` | `{path}` |" for short, path in SHORT_FORMS.items()]
    for title, rows in SECTIONS.items():
        lines += ["", f"### {title}", "", "| DMF | Need | Fact | Path | Value | GML | Annex |"]
        lines += ["|---|---|---|---|---|---|---|", *map(_line, rows)]
    return "\n".join(lines)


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
