"""Results as JSON, as terminal tables and as an HTML page."""
