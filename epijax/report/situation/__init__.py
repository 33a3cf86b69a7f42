"""What a weekly report adds to a fit: this week, the weeks ahead, past seasons and changes."""
