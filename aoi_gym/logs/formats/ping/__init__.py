"""The output of `ping`, in any language. Each request is a slot.

Translations change the words, but keep the addresses, the numbers and the fields such as `ttl=57`,
so those are what is read. `unix` has the systems that number their requests, and `windows` the one
that writes a line for each. `common` has what the two share.
"""
