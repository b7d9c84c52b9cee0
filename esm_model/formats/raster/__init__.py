"""Source rasters that GDAL reads: DTED, SRTM, NITF, VRT, USGS DEM and the rest."""
