"""Text as people save and type it, for the readers of logs and of scenario files.

`decoding` turns a file into text. `documents` parses TOML, JSON and YAML. `tables` parses CSV and
its relatives, with `table_layout` and `table_rows`. `words` and `paths` parse single values.
"""
