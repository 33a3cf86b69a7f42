"""What is checked of a region's fit, and the notes and warnings that come of it."""
