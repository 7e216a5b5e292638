"""The HTML reports that commands write with --report, each one self-contained page."""
