"""The release, as in package.xml. A colcon install has no metadata to read it from."""

VERSION = "0.1.0"
