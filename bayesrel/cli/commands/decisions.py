"""The commands that turn a fit into a decision."""

from bayesrel.cli.commands.base import Command

COMMANDS: dict[str, Command] = {}
