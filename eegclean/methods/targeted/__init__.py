"""The default method: find artifact sources, and subtract only their artifact part."""
