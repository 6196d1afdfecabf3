"""The report: one web page that works offline. Its script and style lie in `assets`."""
