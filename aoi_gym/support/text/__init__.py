"""Text as people save and type it: encodings, words and numbers, tables and documents."""
