"""A log as a track: where its readings are of, and whether they are all of one field."""
