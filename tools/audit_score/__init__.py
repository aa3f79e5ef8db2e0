"""Measures how many bugs the auditor catches, on mutants of other people's filters.

`libraries` names the filters, `brute_force` decides which mutants break a law, and `__main__` makes
the mutants and audits them. docs/audit-results.md has the method and the score.
"""
