"""The one life of an index: closing a day, waiting, being restated and being suspended."""
