"""Many comparisons: where they run, how they are kept, and how they resume."""
