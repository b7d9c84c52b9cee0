"""Generates the bindings from the schemas. See docs/regeneration.md."""
