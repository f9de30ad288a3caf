"""`Scheduler`, which runs a policy on real arrivals and real feedback."""
