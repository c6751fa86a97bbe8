"""What a recording is: channels, positions, breaks and trials."""
