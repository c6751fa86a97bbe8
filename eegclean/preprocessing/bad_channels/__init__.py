"""Finding bad channels: quickly for each fit, and closely for the steps after cleaning."""
