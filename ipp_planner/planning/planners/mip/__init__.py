"""The mixed-integer programs."""
