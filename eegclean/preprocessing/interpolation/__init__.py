"""Rebuilding bad channels from the others."""
