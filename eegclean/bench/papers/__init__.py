"""The five papers' tables and figures, rebuilt: one file for each paper."""
