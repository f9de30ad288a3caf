"""Signs that a log means something other than what the reader takes it for.

A `survey` keeps statistics on the columns that are not read. They can show that the log mixes
`several_links`, or has `loss_rows`, which would pass for deliveries. `checks` refuses or warns.
"""
