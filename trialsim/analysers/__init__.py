"""Analysers turn standardised cell statistics into posteriors. They know no rules and no units.

`protocol` says what an analyser is, `data` what it is given, and `contract` checks what it returns.
The built-in models are in `independent`, `beta`, `hierarchical`, `mixtures` and `bart`, and
`plugins` loads others. Each hands its numerical work, by way of `engines`, to `normal`, `curve` or
`sampling`, which share `sums`.
"""
