"""From records to each link's rows.

`filtering` applies the option `where`. `planning` decides from the first records which columns to
read, and `guessing` finds them if no option names them. `link_rows` then stores those columns.
"""
