"""Where results go: files, webhooks and metrics."""
