"""Pictures of protocols and of results."""
