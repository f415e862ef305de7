"""The scenario: what every formula and the simulator take as given."""
