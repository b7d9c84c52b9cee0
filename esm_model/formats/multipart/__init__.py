"""A coverage as one `multipart/related` message: its GML, then its JP2 or GeoTIFF (Core 6.3.2)."""
