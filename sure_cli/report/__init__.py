"""Presentation: text, tables, plots and exports, and what goes to which stream of the terminal."""
