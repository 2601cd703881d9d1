"""Files to `Rates`, by one path: bytes to cells, cells to a tidy table, and that table to schedules."""
