"""Playing a policy's runs, and collecting their sums."""
