"""From the text of a log in any format to records.

`detection` tells the format from the first lines, and `records` reads each format, with the help
of `json_entries` and `ping`. `patterns` then searches the records for the user's pattern, if any.
"""
