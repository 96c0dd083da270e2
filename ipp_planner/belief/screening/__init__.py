"""What is not the field: outlier rejection, no-data values and stray positions."""
