"""The kinds of cost that a straight leg has, one in each file."""
