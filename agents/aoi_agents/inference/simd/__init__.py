"""The CPU's vector instructions, for compiled code."""
