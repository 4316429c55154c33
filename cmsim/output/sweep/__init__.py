"""A sweep as text, HTML and plots."""
