"""A seeded, simulated market and a book to go with it."""
