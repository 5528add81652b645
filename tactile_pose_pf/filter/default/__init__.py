"""The default filter. docs/method.md explains it and where it departs from the paper."""
