"""Text and other tools' files as plain data: values, TOML, tables, BOMs and SPICE."""
