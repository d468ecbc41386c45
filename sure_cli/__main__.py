"""The ``sure`` process, also started as ``python -m sure_cli``."""

import gc


def run() -> None:
    # Importing SciPy and Numba makes a great many objects that live to the end. Looking for garbage among them,
    # as they come and again at exit, would take a sixth of a short run.
    gc.set_threshold(50_000)
    from sure_cli.cli import main

    try:
        main(prog_name="sure")
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
