"""What every folder shares: errors, progress, parameters, translation, safe writing and learned models."""
