"""Reading books and recordings, and writing results."""
