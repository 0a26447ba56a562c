"""Tables of results, and their forms as text, CSV, Markdown, LaTeX and HTML."""
