"""The scripts that fit the corrections in `auto`, on scenarios that no benchmark uses."""
