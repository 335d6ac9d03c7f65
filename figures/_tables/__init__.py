"""Tables as LaTeX, Markdown, HTML and CSV."""
