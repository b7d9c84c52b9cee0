"""The three-letter codes of countries."""

import re

# ISO 3166 leaves these to its users, and coalitions and disputed regions get theirs from here.
_USER_ASSIGNED = re.compile("AA[A-Z]|Q[M-Z][A-Z]|X[A-Z][A-Z]|ZZ[A-Z]")


def is_country(code: str) -> bool:
    """Tell whether ISO 3166-1 has an alpha-3 code, or leaves it to its users."""
    from iso3166 import countries_by_alpha3

    return code in countries_by_alpha3 or bool(_USER_ASSIGNED.fullmatch(code))
