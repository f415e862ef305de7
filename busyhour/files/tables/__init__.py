"""Parse tables from text files and workbooks: encodings, headings, numbers and dates.

Each kind of file brings its roles and vocabulary in a `FileSchema`. `sheets.read_table` is the
entry point.
"""
