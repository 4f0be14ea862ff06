"""The command for repairable systems."""

from bayesrel.cli.commands.base import Command

COMMANDS: dict[str, Command] = {}
