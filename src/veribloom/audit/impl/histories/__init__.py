"""Runs histories, which are sequences of calls, beside a model of what the filter must hold.

`plans` lists the histories to run, `history` runs one and checks the laws after each call, and
`search` runs them all. Imports: `subject`.
"""
