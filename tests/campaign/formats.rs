//! Layouts, fields and indentation, learned from real fuzz targets.
