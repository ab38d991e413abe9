"""A session's contents as files for other tools."""
