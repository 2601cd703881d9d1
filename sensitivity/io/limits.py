"""The sizes beyond which a file is refused. All lie well above what publishers issue."""

GIB = 2**30

FILE_BYTES = 4 * GIB
UNPACKED_BYTES = 8 * GIB
#: Workbooks are read whole, so they have lower limits.
WORKBOOK_BYTES = GIB // 4
WORKBOOK_UNPACKED_BYTES = 2 * GIB
#: Tables of numbers pack about 10 to 1. This applies once more than `FREELY_UNPACKED` bytes have come out.
PACKING_RATIO = 200
FREELY_UNPACKED = 32 * 2**20
LINE_CHARACTERS = 2**20
AGES = 2000
OLDEST_AGE = 10_000
#: Values kept for the chosen places and years.
VALUES = 40_000_000
#: Rows searched for the header.
HEADER_ROWS = 100
