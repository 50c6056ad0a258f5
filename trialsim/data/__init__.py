"""Users' data files, and the cell statistics that analysers read."""
