"""Questions about a replay: why this close, where it parts from a provider, what looks wrong."""
