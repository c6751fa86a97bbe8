"""Cleaning a live stream, at a constant delay. docs/streaming.md describes it."""
