"""Coverages and their metadata as frozen pydantic models. Knows no XML and no files.

There are two levels. `Coverage` and `RangeField` hold whatever a file says. `GridCoverage` and
`ElevationField` cannot be constructed in a state that breaks ESM; `constraints` states their
rules once, for the constructors and for the validator.
"""
