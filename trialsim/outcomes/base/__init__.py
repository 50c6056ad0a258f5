"""What every kind of outcome provides. Each kind's package has files of the same names.

| File | Class | Used by |
| --- | --- | --- |
| `keys` | `Outcome`: the YAML keys and their checks | `spec` |
| `model` | `OutcomeModel`: the truth, patients and likelihood | the engine and the searches |
| `reader` | `Reader`: users' data | `analyse` |
| `wording` | `Wording`: sentences, headings and digits | `check`, the terminal and the report |

Those that are analysed as a mean share `outcomes.means`.

`check` must start at once. So keys, models and wordings import numba, scipy and pandas only inside
the methods that need them.
"""
