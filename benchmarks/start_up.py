"""`g1fit --help` beside importing numpy and scipy.sparse; the best of ten runs."""

import sys

from measure import G1FIT, run, table


def main() -> None:
    commands = {
        "import numpy, scipy.sparse": [sys.executable, "-c", "import numpy, scipy.sparse"],
        "g1fit --help": [G1FIT, "--help"],
    }
    seconds = {name: min(run(command).seconds for _ in range(10)) for name, command in commands.items()}
    peer = next(iter(seconds.values()))
    table(["Job", "Seconds", "Ratio"], [[name, value, value / peer] for name, value in seconds.items()])


if __name__ == "__main__":
    main()
