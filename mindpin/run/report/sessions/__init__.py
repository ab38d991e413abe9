"""The report on sessions: facts are read from each, joined into findings, and laid out in sections."""
