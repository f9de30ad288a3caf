"""A lower bound under any penalty that keeps the feedback's delay and loss."""
