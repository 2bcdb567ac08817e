"""What every package may use: errors, names, files, JSON, cues and HTML reports."""
