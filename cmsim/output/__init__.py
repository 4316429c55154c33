"""Results for people and other tools: text, plots, waveform files and reports."""
