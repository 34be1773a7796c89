"""Run this module to rewrite every shipped schema."""

from ..config.schema import write_schemas

if __name__ == "__main__":
    write_schemas()
