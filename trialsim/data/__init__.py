"""Users' files, reduced to rows that are placed in cells. It knows no statistics.

`read` directs the work, under the user's `options`:

1. `formats` recognises the file. `delimited`, `workbook`, `columnar` or `r_files` opens a `table`.
2. `roles` chooses a `layout`, and finds its columns.
3. `sieve` leaves rows out, and `names` places the rest in cells.
4. `repeats` and `frequencies` check that a row is one patient.
5. `covariates` reads any of those, which may have been `packed`.

An outcome then reads the resulting `records`, with the help of `numbers`, `events` and `units`.
"""
