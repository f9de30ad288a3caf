"""Revision 1 of the per-source network and its trainer, on which `generalist-2` was trained.

It still loads, trains and resumes. Nothing of today's network builds on it. Its defaults are in
`settings/revision_1.py`, and other code turns to it where `Settings.is_legacy` holds.
"""
