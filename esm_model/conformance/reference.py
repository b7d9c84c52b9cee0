"""The manual's rule reference. `python -m esm_model.conformance.reference` prints it."""

from itertools import groupby

from esm_model.conformance.catalogue import rules

_HEAD = """\
# Rules

This page lists every rule that [`esm validate`](validation.md) checks, and `esm rules` prints the
same list. The Test column is the test's number in the standard. A finding may add a word to the id,
as in `esm-jp2/5:missing`, to say which of the rule's checks failed.
[Concepts](concepts.md#how-the-standards-relate) introduces the standards.

`make docs` generates this page from the catalogue of rules."""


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
