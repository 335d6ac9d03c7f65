"""The HTML report, and the findings that it shares with the terminal."""
