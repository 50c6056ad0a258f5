"""The rules as observed effects: `solve` finds them, and `show` draws and tabulates them."""
