"""Reaches the implementation under audit, and finds out what it offers.

Every check is a `Script`. An `Implementation` gives the code of its calls, and a `Sandbox` runs
them. `python` and `program` each have one kind of both. Imports: `audit.report`.
"""
