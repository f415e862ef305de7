"""How results are shown: as a short repr, as tables, as a data frame and as a plot."""
