"""Makes records of a table, by its features: what its header says and what its cells look like."""
