"""Routes that cross every spot of a given width: proposers, a judge and an improver for `detect`."""
