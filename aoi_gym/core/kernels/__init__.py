"""The entry points of compiled code, a file for each caller."""
