"""Records in ISO 19115-3, which hold the same facts under other names and in other places.

The model is mapped to ISO 19139 alone. `rewriting` turns a record of either encoding into the
other: `moves` arranges the second paths of the table, `target` builds the result by the bindings,
and `regrouping` has the few differences that no pair of paths can state.
"""
