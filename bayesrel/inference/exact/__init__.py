"""Posteriors computed without sampling: closed forms, a grid, and importance sampling."""
