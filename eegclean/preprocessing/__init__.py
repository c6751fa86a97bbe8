"""What surrounds the removal of artifacts: bad channels, bad samples, line noise and filters."""
