"""Records in ISO 19115-3, which hold the same facts under other names and in other places.

The model is mapped to ISO 19139 alone. `rewriting` turns a record of either encoding into the
other, by the bindings of both and the second paths of the table, which `moves` arranges.
`regrouping` has the few differences that no pair of paths can state. Nothing here knows the model.
"""
