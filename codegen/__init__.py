"""Generates the bindings from the schemas. See docs/bindings.md.

The wheel holds this package as `esm_model._codegen`, so its modules import each other relatively.
"""
