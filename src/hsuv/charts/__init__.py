"""Charts, drawn with Matplotlib, which loads only when one is asked for."""
