"""What any priced rule needs on unknown links: a price, and a way to deal with links that die.

In reading order:
    turns.py     how seldom and how often a link that does not answer is tried
    price.py     finding the price that spends the budget, while playing
    steering.py  the rule that does both for a policy's own choice of sources
"""
