"""What every layer uses: files, paths, typed settings, redaction and the version."""
