"""What a GMLJP2 file can hold beside its coverages (GMLJP2 2.1 requirements 14 to 17 and 23)."""

from typing import Literal, Self

from pydantic import model_validator

from esm_model.model.base import Model, Text, UriReference

ContentKind = Literal[
    "feature",
    "annotation",
    "style",
    "extension",
    "iso-metadata",
    "dc-metadata",
    "eo-metadata",
    "metadata",
    "box",
]


class Content(Model):
    """One piece of XML that is carried and not interpreted, or a link to one.

    Attributes:
        kind: What it is. The four kinds of metadata are ISO 19139, Dublin Core, Earth Observation
            and any other. A `box` is a separate document in the JPEG 2000 file, such as a
            dictionary, a schema or a symbol.
        xml: One element. Dublin Core is any element that holds the terms. Free metadata may be
            plain text instead.
        href: Where the content is, if it is not here. It is never fetched.
        label: A box's name, which links to it use: `gmljp2://xml/LABEL`.
        coverage: The index of the coverage that it is about, or None for the whole file.
    """

    kind: ContentKind
    xml: Text | None = None
    href: UriReference | None = None
    label: Text | None = None
    coverage: int | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.xml or self.href):
            raise ValueError("give xml or an href")
        if (self.kind == "box") != (self.label is not None):
            raise ValueError("a box needs a label, and nothing else has one")
        if self.kind == "box" and (self.href or self.coverage is not None):
            raise ValueError("a box holds its own xml, and belongs to the whole file")
        return self
