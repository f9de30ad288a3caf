"""Scenarios as people write them: in files, in tables and on the command line."""
