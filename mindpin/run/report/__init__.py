"""Pages of results: `report` on sessions, and `evaluate --report` on methods."""
