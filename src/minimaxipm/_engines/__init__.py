"""The methods, and the ingredients they share. Knows no file and prints nothing."""
