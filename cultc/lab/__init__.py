"""What a device returns: reading its shots in any maker's form, counting them, and comparing them with the model."""
