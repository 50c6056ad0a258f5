"""Users' files, reduced to rows that are placed in cells. It knows no statistics."""
