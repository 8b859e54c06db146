"""The renderers of tables and plots: HTML and SVG for print, and Plotly for screens."""
