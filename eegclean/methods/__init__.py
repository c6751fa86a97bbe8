"""The cleaning methods, and the windows in which they run."""
