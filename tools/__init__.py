"""The checks behind the targets of checks.mk."""
