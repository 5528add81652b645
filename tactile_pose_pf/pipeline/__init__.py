"""The chain that live nodes and replay share: settings, the choice of method, and the tracker."""
