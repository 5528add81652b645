"""The filter of Shao et al., as published. docs/method.md lists our reading where it is unclear."""
