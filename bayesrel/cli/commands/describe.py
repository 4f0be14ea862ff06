"""The command that shows how a file is read."""

from bayesrel.cli.commands.base import Command

COMMANDS: dict[str, Command] = {}
