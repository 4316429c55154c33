"""Readers for what users write: values, designs, scenarios, BOMs and SPICE files."""
