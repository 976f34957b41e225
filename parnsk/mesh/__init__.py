"""Where a grid's cells lie, and how their widths are chosen. It needs only NumPy."""
