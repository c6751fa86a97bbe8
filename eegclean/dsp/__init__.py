"""Filters, spectra and the short-time transform."""
