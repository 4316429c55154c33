"""The single-fault table as text, CSV and HTML."""
