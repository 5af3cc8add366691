"""Points without pixels: neighbours, alignments and transforms."""
