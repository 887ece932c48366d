"""What people and programs read: iteration log, summary, JSON and HTML."""
