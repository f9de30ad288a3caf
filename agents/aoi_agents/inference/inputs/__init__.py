"""What each network sees. Torch and compiled code call the same functions for it."""
