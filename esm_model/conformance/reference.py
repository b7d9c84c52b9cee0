"""The manual's rule reference. `python -m esm_model.conformance.reference` prints it."""

from itertools import groupby

from esm_model.conformance.catalogue import rules

_HEAD = """\
# Rules

Every rule that [`esm validate`](validation.md) can name, and what it checks. `esm rules` prints
the same list. A finding may add a `:slug` to the id, to tell one check of a rule from another.

This page is generated from the catalogue: `python -m esm_model.conformance.reference`."""


def markdown() -> str:
    """Return the page."""
    lines = [_HEAD]
    for standard, group in groupby(rules().values(), key=lambda rule: rule.standard):
        listed = list(group)
        profiles = ", ".join(f"`{name}`" for name in listed[0].profiles)
        lines += ["", f"## {standard}", "", f"Profile: {profiles}.", ""]
        lines += ["| Rule | Test | Title | What is checked |", "|---|---|---|---|"]
        lines += [f"| `{r.id}` | {r.test} | {r.title} | {r.description} |" for r in listed]
    return "\n".join(lines)


if __name__ == "__main__":
    print(markdown())
