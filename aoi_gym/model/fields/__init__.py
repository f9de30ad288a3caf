"""What each field of a scenario accepts."""
