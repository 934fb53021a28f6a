"""Every format that outlives a process, with its version and its migrations."""
