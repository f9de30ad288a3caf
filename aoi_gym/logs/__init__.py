"""The log reader: from a file of packets, or the output of `ping`, to each link's deliveries.

It returns arrays of booleans, one entry per slot, and knows nothing of the model. This log

    seq,rssi
    10,-80
    11,-82
    13,-79

has the sequence numbers of the packets that arrived, so it reads as 1 1 0 1.

`read_links` in `reading.py` passes over the file once, and runs these stages in order:

1. `options.py` checks the user's options.
2. `support/text/decoding.py` turns the file's bytes into text.
3. `formats/` detects the format, and turns the text into records: a line number, and cells.
4. `rows/` filters the records, decides which columns to read, and keeps a few bytes of each record.
5. `ambiguity/` refuses the log if the columns that are not read suggest another reading.
6. `slots/` gives each row its slot, from its sequence number, its time or its place in the file.
7. `ambiguity/` looks again, for the signs that show only in the slots.
8. `reading.py` marks the slots that delivered.

Several stages use `columns/`, which knows what a column's name, an outcome and a time mean.
`read_arrivals` runs the same stages on a file of traffic, with the two changes in `arrivals.py`.

Logs follow no standard, so the stages rest on heuristics. Their thresholds are rules of thumb, and
were not fitted to data. Where a log can be read in two ways, the reader raises `UnclearLogError`
with the option that settles it. docs/reference/logs.md has the rules as a user sees them.
"""

from aoi_gym.logs.options import LOG_OPTIONS as LOG_OPTIONS
