"""What a replay found: the summary, the CSV file and the page."""
