"""Where the standards overlap, and how grave the things are that readers put up with."""

from esm_model.findings import Severity

OUTSIDE = ("convert/", "raster/", "text/", "dmf/left-out")
"""Readers' remarks on what they do with a file, which say nothing about its conformance."""

SEVERITIES: dict[str, Severity] = {}
"""The severity of a reader's finding in a report, by its id with or without a slug."""

ALSO: dict[str, str] = {}
"""The other rules that a fault breaks, wherever they apply."""

UMBRELLAS: dict[str, str] = {}
"""Rules that ask for a whole standard, and so fail with any error whose id starts thus."""
