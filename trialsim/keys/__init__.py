"""The values and sections that designs are made of, each valid on its own."""
