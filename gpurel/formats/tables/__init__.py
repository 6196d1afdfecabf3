"""The reader of tables: edge lists, CSV, TSV and sheets. Start at rows.py."""
