"""The figures of docs/targeted.md: `make targeted-figures`."""
