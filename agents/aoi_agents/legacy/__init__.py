"""Revision 1 of the per-source network and its trainer, on which `generalist-2` was trained.

It still loads, trains and resumes. Nothing of today's network builds on it.
"""
