"""Runs the equity indices of a book, ahead of the hedged indices that rest on them."""
