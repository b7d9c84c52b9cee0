"""The limits on use in metadata that is not read as a record, such as FGDC or a BAG's."""

import re
from collections.abc import Iterator

from lxml import etree

from esm_model.model.layer import Kind, Layer
from esm_model.model.markings.banners import is_filler
from esm_model.model.metadata import Metadata

_NAMES = ("useLimitation", "otherConstraints", "useconst", "useLimit", "othConsts")
_MARKUP = re.compile("</?[A-Za-z][^<>]*>")  # ArcGIS keeps HTML in its texts.


def limits_layers(root: etree._Element, place: str, kind: Kind) -> Iterator[Layer]:
    """Yield a layer with a document's limits on use, if it has any."""
    elements = root.iter(*(f"{{*}}{name}" for name in _NAMES))
    texts = (" ".join(_MARKUP.sub(" ", " ".join(map(str, e.itertext()))).split()) for e in elements)
    if limits := [text for text in dict.fromkeys(texts) if not is_filler(text)]:
        yield Layer(kind, place, metadata=Metadata(use_limitations=limits))
