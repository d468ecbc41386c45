"""``python -m sure_cli`` is the ``sure`` command."""

from sure_cli.cli import main

if __name__ == "__main__":
    main(prog_name="sure")
