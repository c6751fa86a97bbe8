"""What `eegclean bench` runs: cleaners ranked, speed, and the papers' experiments."""
