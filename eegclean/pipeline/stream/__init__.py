"""The stream filter, and its three sources: a replayed file, LSL, and a pipe."""
