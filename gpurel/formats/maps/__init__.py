"""Networks that are drawn as lines: GeoJSON, GeoPackages, shapefiles and GeoDataFrames."""
