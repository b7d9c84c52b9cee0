"""Links, as XML Schema allows them."""

import re
from typing import Annotated

from pydantic import AfterValidator

from esm_model.model.base import Text

# RFC 3986 as xs:anyURI applies it: any character will do, but the delimiters must be in place.
_URI = (
    r"(?s)(?!.*%(?![0-9A-Fa-f]{2}))(?:[A-Za-z][A-Za-z0-9+.-]*:|(?![^/?#]*:))"
    r"(?://(?:[^/?#@\[\]]*@)?(?:\[[0-9A-Fa-f:.]+\]|[^/?#:@\[\]]*)(?::[0-9]{1,9})?(?=[/?#]|$)|(?!//))"
    r"[^#\[\]]*(?:#[^#]*)?"
)


def is_uri(text: str) -> bool:
    """Tell whether text is a valid `xs:anyURI`."""
    return bool(re.fullmatch(_URI, text.strip()))


def _uri(text: str) -> str:
    if not is_uri(text) or len(text.split()) > 1:
        raise ValueError(f"{text!r} is not a URL; write a space as %20 and a per cent sign as %25")
    return text


Uri = Annotated[Text, AfterValidator(_uri)]
