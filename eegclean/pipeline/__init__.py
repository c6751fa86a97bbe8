"""Each step of the pipeline from file to file."""
