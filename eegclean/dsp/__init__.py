"""Filters, joins, masks, statistics and the short-time transform."""
