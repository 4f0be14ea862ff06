"""Lifetimes, censored and truncated in any way."""
