"""Tools that know nothing of the model. Every package may import these modules."""
