"""The river survey of Uchida et al. (2007): cover, ground, water level and gravel size, and what follows."""
