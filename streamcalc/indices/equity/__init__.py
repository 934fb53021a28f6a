"""Price, gross and net return indices, calculated from their members."""
