"""The index policy: the price relaxation's solution, played inside the budget.

In reading order:
    tables.py    each source's advantage of transmitting now over waiting, from the relaxation
    rule.py      one slot: whom to serve, looking one slot ahead
    grouping.py  letting similar sources share a table, where there are too many to solve
    policy.py    the class, and the pilot run that finds its price
"""

from aoi_baselines.index.policy import Index

__all__ = ["Index"]
