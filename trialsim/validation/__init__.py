"""Checks of an installation against numbers from elsewhere.

`cases` lists them, from `references`, `formulas` and `published`. The tests run the same list.
`validate` runs it, and `record` writes the report.
"""
