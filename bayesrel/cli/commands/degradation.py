"""The command for readings of wear."""

from bayesrel.cli.commands.base import Command

COMMANDS: dict[str, Command] = {}
