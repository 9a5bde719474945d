"""What the page lists for a class, a property, a source and the shapes, a page at a time."""
