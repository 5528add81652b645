"""The kinds of evidence, one to a file. Each adds rows, as rows.py describes."""
