"""Word documents.

`document` writes headings, text, figures and tables, with `styles`, `grid` and `maths`.
`submission` lays out a run's report, with the tables of `protocol` and `results`. `committee` lays
out an analysis.
"""
