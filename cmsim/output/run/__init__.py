"""One run as text, HTML, a plot and waveform files."""
