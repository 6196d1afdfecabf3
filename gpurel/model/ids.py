"""The links' ids, which are found in gpurel/tables/ids.py."""

from gpurel.tables.ids import id_column, link_ids, link_names

__all__ = ["id_column", "link_ids", "link_names"]
