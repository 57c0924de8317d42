"""From a table to a pool: which rows are items, and what each column is."""
