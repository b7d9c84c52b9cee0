"""GMLJP2 files: the boxes, the GML with its DMF record, the IPR box and the samples, together."""
