"""The journal, and the data of a run."""
