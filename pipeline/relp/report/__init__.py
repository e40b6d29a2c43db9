"""Tables, figures and report.html, built from stored results alone."""
