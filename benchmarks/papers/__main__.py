"""Print our figures beside each paper's: python -m benchmarks.papers [METHOD]..."""

from importlib import import_module

import click

PAPERS = ("two-phase", "neural", "particle", "hierarchical", "gamma")


@click.command()
@click.argument("methods", nargs=-1, type=click.Choice(PAPERS))
def main(methods):
    """Reproduce the papers behind these methods, or all five."""
    for method in methods or PAPERS:
        print(f"\n== {method} ==", flush=True)
        import_module(f".{method.replace('-', '_')}", __package__).main()


if __name__ == "__main__":
    main()
