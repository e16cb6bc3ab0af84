"""The `hexlane` command."""
