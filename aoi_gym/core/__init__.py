"""The compiled slot, which the single env, the vector env and whole runs share.

A lane is one independent copy of the network, in a batch of them that are played together.
"""
