"""Spans that hold no usable EEG: naming them, and marking them with `--annotate-bad`."""
