"""The command line: parse, call, print. Options and study files reach the same functions."""

from bayesrel.cli.app import main

__all__ = ["main"]
