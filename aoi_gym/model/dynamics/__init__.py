"""A scenario's `dynamics` field: what it accepts, how a user's class is checked, and its files."""
