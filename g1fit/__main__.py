"""`python -m g1fit`."""

from g1fit.cli.main import start

start()
