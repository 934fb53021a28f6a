"""Events for HTTP receivers."""
