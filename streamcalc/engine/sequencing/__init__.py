"""Records into frames."""
