"""From bytes, workbooks and data frames to a grid of cells, with no meaning attached."""
