"""A check's report as text, HTML and JUnit XML."""
