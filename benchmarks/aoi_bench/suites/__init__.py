"""Fixed tasks that give a method one number, which others can compare."""
