"""Coverages to and from GML: GMLJP2 1, 2.0 and 2.1, stand-alone GMLCOV, WCS descriptions.

`reader` finds the coverages in a parsed document and `writer` builds one. Between the bindings
and the model, `placement` decides where a grid lies when its document is faulty.
"""
