"""What the writer and the reader of a record agree on. docs/files.md has the whole layout."""

RECORD_FORMAT_VERSION = 1
# A record with this attribute was written with a checksum at its end.
CHECKSUM_ATTRIBUTE = "checksum"
RECORD_ENDINGS = (".h5", ".hdf5", ".nxs")
# The attribute of a group whose numbered groups are the rows of a table.
TABLE_COLUMNS = "table_columns"
