"""What a user defines: the settings and the indices."""
