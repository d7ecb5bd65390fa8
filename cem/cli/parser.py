"""The parser of every command. argparse gives subcommands the class of their parent."""

import argparse
from typing import Any


class Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **keys: Any) -> None:
        super().__init__(*arguments, **keys)
        # A script with a shortened flag would break as soon as a new flag begins alike.
        self.allow_abbrev = False
