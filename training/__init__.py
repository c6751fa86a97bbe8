"""How the shipped models and the manual's figures are made. Not part of the wheel."""
