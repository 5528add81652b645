"""The methods that the paper compares with, other than those that are settings of its filter."""
